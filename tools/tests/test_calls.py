"""Live calls. What depends on time is tested on made-up buffers, so that a busy machine cannot fail it."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np

from quality import ReportError, manual, speech, words
from quality.call import network
from quality.call.calls import Call, JudgedCall
from quality.call.heard import Buffer, Judgement, judge, render
from quality.call.systems import SYSTEMS

RATE = 8000
SPEECH = speech.SPHINX / speech.AUSTEN.format(880)


class Calls(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def test_a_delay_that_changes_is_found_and_costs_no_quality(self):
        first, second = (clip.samples() for clip in speech.debian(RATE, self.folder, wideband_only=True)[:3:2])
        buffers = [Buffer(0, 0.1, True, first), Buffer(0, len(first) / RATE + 0.3, True, second)]
        judgement = judge([first, second], render(buffers, len(first) + len(second), RATE), RATE)
        self.assertEqual({round(delay, -1) for _, delay in judgement.delays}, {100, 300})
        expected = np.average([100, 300], weights=[len(first), len(second)])
        self.assertAlmostEqual(judgement.mean_delay_ms, expected, delta=10)
        self.assertGreater(judgement.pesq, 4.3)
        self.assertEqual(judge([first], render([], len(first), RATE), RATE).pesq, 1)

    def test_audio_that_comes_after_its_time_is_not_heard(self):
        heard = render([Buffer(0.125, 0.1, False, np.ones(400, np.int16))], RATE, RATE)
        self.assertEqual(np.flatnonzero(heard).tolist(), list(range(1000, 1200)))

    def test_a_network_is_a_profile_or_properties_or_a_file_of_delays_or_of_losses(self):
        (self.folder / "delays.txt").write_text("5\n-1\n0\n")
        (self.folder / "losses.txt").write_text("0\n1\n0\n")
        (self.folder / "run.txt").write_text("0,1,0")
        for text, expected in (
            (self.folder / "delays.txt", [[5], [], [0]]),
            (self.folder / "losses.txt", [[0], [], [0]]),
            (self.folder / "run.txt", [[0], [], [0]]),
            ("delay=7 duplicate=1", [[7, 7]] * 3),
        ):
            self.assertEqual(network.load(str(text), 0.06, self.folder).slots, expected)
        self.assertAlmostEqual(network.load("wifi-lossy", 200, self.folder).loss, 0.2, delta=0.02)
        with self.assertRaisesRegex(ReportError, "none of the profiles"):
            network.load("wiffy", 1, self.folder)

    def test_word_errors_count_skipped_and_wrong_and_added_words(self):
        self.assertEqual(words.edit_distance("abcdef", "acXefg"), 3)
        self.assertEqual(words.passages([np.zeros(n) for n in (10, 18, 1, 30)], 1), [[3], [1, 0], [2]])

    def test_the_manual_has_a_place_for_each_table(self):
        page = (manual.DOCS / "quality.md").read_text("utf-8")
        for name in ("calls", "narrowband", "wideband"):
            filled = manual.fill(manual.fill(page, name, "OLD"), name, "NEW")
            self.assertEqual((filled.count("OLD"), filled.count("NEW"), filled.count("<!-- end -->")), (0, 1, 3))

    def test_a_cell_of_the_manual_gets_every_round_of_its_call_and_no_other(self):
        places = [(system, network.Network(name, [])) for name in ("a", "b") for system in SYSTEMS[:2]] * 2
        done = [JudgedCall(Call(*place, [], n), Judgement(n, 0, [], [])) for n, place in enumerate(places)]
        text = manual.call_table(done, lambda rounds: "+".join(str(one.judgement.pesq) for one in rounds))
        rows = [line.replace(" ", "").split("|")[3:-1] for line in text.splitlines()[2:]]
        self.assertEqual(rows, [["6", "0+4", "2+6"], ["7", "1+5", "3+7"]])

    def test_the_command_writes_what_each_listener_heard_and_a_picture(self):
        command = [sys.executable, "-m", "quality.call", "--network", "steady", "--speech", SPEECH]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=300)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertRegex(done.stdout, r"shadow, mdcrtpsrc +\| \d\.\d\d \| \w+ +\| [1-9]\d+\.\d ")
        written = sorted(file.suffix for file in (self.folder / "mdc-call").iterdir())
        self.assertEqual(written, [".png", ".wav", ".wav", ".wav"])
