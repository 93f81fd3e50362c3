"""Runs every trainer on a few seconds of speech."""

import array
import math
import re
import subprocess
import sys
import tempfile
import unittest
import wave
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SPEECH = "/usr/share/asterisk/sounds/en_US_f_Allison/demo-instruct.wav"
VOICES = ["en_US_f_Allison", "es_MX_f_Allison", "fr_CA_f_June", "it_IT_m_Carlo", "ru_RU_f_IvrvoiceRU"]
TRAIN = ["cargo", "run", "-q", "--features", "internals", "--example", "train"]
CONCEAL = [sys.executable, "-B", "tools/train/conceal.py", "--effort", "0.001"]
TABLES = {
    "shadow": "src/scheme/shadow/tables.rs",
    "spd": "src/scheme/spd/tables.rs",
    "layered-lsp": "src/scheme/layered/lsp_tables.rs",
    "layered-gain": "src/scheme/layered/gain_tables.rs",
}


def shape(text):
    """A table's text without its values."""
    return re.sub(r" *-?[\d.]+", "0", text)


class Trainers(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        with wave.open(SPEECH) as speech:
            for voice in VOICES:
                (self.folder / voice).mkdir()
                with wave.open(str(self.folder / voice / "clip.wav"), "w") as clip:
                    clip.setparams(speech.getparams())
                    clip.writeframes(speech.readframes(24000))

    def train(self, command, name):
        """What the command writes. A second run must leave that alone."""
        out = self.folder / name
        subprocess.run([*command, out, self.folder], cwd=ROOT, check=True)
        written = out.read_bytes()
        out.write_text("released")
        again = subprocess.run([*command, out, self.folder], cwd=ROOT, capture_output=True, text=True, check=False)
        self.assertIn("never replaces", again.stderr)
        self.assertEqual((again.returncode, out.read_text()), (1, "released"))
        return written

    def test_each_table_has_the_shape_of_the_released_one(self):
        for name, path in TABLES.items():
            with self.subTest(name):
                table, released = self.train([*TRAIN, name], name).decode(), (ROOT / path).read_text()
                self.assertEqual(shape(table), shape(released))
                self.assertNotEqual(table, released)
                self.assertGreater(len(set(re.findall(r"[\d.]+", table))), 10)

    def test_the_concealers_weights_have_the_size_of_the_released_ones(self):
        weights = self.train(CONCEAL, "weights")
        self.assertEqual(len(weights), (ROOT / "src/conceal/mixer.weights").stat().st_size)
        values = array.array("f", weights)
        self.assertTrue(all(map(math.isfinite, values)))
        # The last row has the outputs' biases, which start at zero.
        self.assertTrue(all(values[-32:-27]))
