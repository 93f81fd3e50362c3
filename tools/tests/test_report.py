"""The command as a user runs it. Needs the plugin, which tools/check.sh provides."""

import csv
import os
import re
import subprocess
import sys
import tempfile
import unittest
import wave
from pathlib import Path
from xml.etree import ElementTree

from quality import gstreamer, losses

SPEECH = Path("/usr/share/asterisk/sounds/en_US_f_Allison/vm-intro.wav")


class Report(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="mdc é ")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def run_report(self, *arguments):
        command = [sys.executable, "-m", "quality", "--cache", "cache", "--output", "out", *map(str, arguments)]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=600)

    def figures(self, *arguments):
        done = self.run_report(*arguments)
        self.assertEqual(done.returncode, 0, done.stderr)
        with (self.folder / "out/quality.csv").open() as file:
            rows = {(row.pop("system"), row.pop("loss")): row for row in csv.DictReader(file)}
        return {key: {name: float(value) for name, value in row.items()} for key, row in rows.items()}, done.stderr

    def test_redundancy_recovers_single_losses_and_plain_g711_does_not(self):
        (self.folder / "fifth.txt").write_text("0,0,1,0,0\r\n")
        arguments = ("--speech", SPEECH, "--loss", "fifth.txt", "--only", "G.711,", "shadow, extra")
        rows, _ = self.figures(*arguments)
        plain, red, shadow = (rows[name, "fifth"] for name in ("G.711, spanplc", "G.711, RED", "shadow, extrapolate"))
        self.assertAlmostEqual(plain["unrecovered"], 0.2, delta=0.01)
        self.assertLess(max(red["unrecovered"], shadow["unrecovered"]), 0.01)
        self.assertAlmostEqual(red["snr"], rows["G.711, spanplc", "none"]["snr"], delta=0.1)
        self.assertGreater(shadow["pesq"], plain["pesq"] + 1)
        self.assertAlmostEqual(plain["kbps"], 64, delta=0.1)
        self.assertAlmostEqual(red["kbps"], 130, delta=0.5)
        self.assertAlmostEqual(shadow["delay_ms"], 40, delta=4)
        for chart in ("loss", "rate", "delay"):
            self.assertIn(
                "G.711, RED", "".join(ElementTree.parse(self.folder / f"out/quality-{chart}.svg").getroot().itertext())
            )

        cached = {file: file.stat().st_mtime_ns for file in (self.folder / "cache").rglob("*")}
        self.assertEqual(self.figures(*arguments)[0], rows)
        self.assertEqual({file: file.stat().st_mtime_ns for file in (self.folder / "cache").rglob("*")}, cached)

    def test_a_folder_may_hold_any_format_and_other_files(self):
        mine = self.folder / "mine"
        mine.mkdir()
        (mine / "notes.txt").write_text("Recorded on Tuesday")
        (mine / "empty.wav").touch()
        with wave.open(str(mine / "silent.wav"), "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
            file.writeframes(bytes(48000))
        gstreamer.run(
            f"filesrc location={SPEECH} ! wavparse ! audioresample ! audioconvert ! audio/x-raw,rate=44100,channels=2"
            f" ! flacenc ! filesink location={gstreamer.quote(mine / 'a b!.flac')}"
        )
        rows, notes = self.figures(
            "--speech", mine, "--loss", "none", "--only", "mine", "--add", "mine=mulawenc ! {path} ! mulawdec"
        )
        self.assertEqual(list(rows), [("mine", "none")])
        self.assertGreater(rows["mine", "none"]["pesq"], 4)
        for name in ("notes.txt", "empty.wav", "silent.wav"):
            self.assertIn(f"skipped {mine / name}", notes)

    def test_bad_input_gets_a_message_that_names_it(self):
        (self.folder / "bad.txt").write_text("0\n1\n0\n7\n")
        for arguments, expected in (
            (["--speech", "nowhere"], "nowhere: no such file"),
            (["--speech", "bad.txt"], "bad.txt: GStreamer decodes no audio"),
            (["--loss", "bad.txt"], "bad.txt"),
            (["--loss", "20%"], "no loss model such as random-10"),
            (["--loss", "bursty-80"], "mean burst is at least 4.00"),
            (["--only", "nothing"], "--only nothing"),
            (["--add", "mine=mulawenc"], "with {path}"),
            (["--add", "mine=nosuchenc ! {path}"], "nosuchenc"),
        ):
            with self.subTest(arguments):
                done = self.run_report("--speech", SPEECH, "--only", "silence", *arguments)
                self.assertEqual(done.returncode, 1)
                self.assertIn(expected, done.stderr)
                self.assertNotIn("Traceback", done.stderr)

    def test_score_prints_a_line_for_each_loss(self):
        fragment = "audiobuffersplit output-buffer-duration=1/50 ! mulawenc ! {path} ! g711plc concealment=silence"
        command = [sys.executable, "-m", "quality.score", "--speech", SPEECH, "--trace", "none,dead", fragment]
        environment = {**os.environ, "XDG_CACHE_HOME": str(self.folder)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
        self.assertRegex(done.stdout, r"^none pesq 4\.\d+ kbps 64\.00 .*\ndead pesq 1\.000 kbps 64\.00 ", done.stderr)

    def test_real_calls_lose_a_third_of_their_packets_in_long_runs(self):
        lost = losses.from_model("calls-20", 50_000, self.folder)
        in_long_runs = sum(map(len, re.findall("1{6,}", lost.paths[0])))
        self.assertAlmostEqual(lost.share, 0.2, delta=0.01)
        self.assertAlmostEqual(in_long_runs / lost.paths[0].count("1"), 0.3, delta=0.03)

    def test_each_clip_meets_a_repeating_trace_480_packets_further_on(self):
        (self.folder / "t.txt").write_text("1000000")
        (self.folder / "t-b.txt").write_text("01")
        work = self.folder / ".work"
        work.mkdir()
        _, trace = losses.load([str(self.folder)], 2, work)
        self.assertEqual([window[:7] for window in trace.windows(1)], ["0001000", "0101010"])

    def test_models_lose_their_share_in_their_bursts(self):
        _, independent, bursty = losses.load(["bursty-10x4", "random-20"], 40, self.folder)
        self.assertAlmostEqual(independent.share, 0.2, delta=0.01)
        self.assertAlmostEqual(bursty.mean_burst, 4, delta=0.4)
        self.assertEqual((independent.is_bursty, bursty.is_bursty), (False, True))
