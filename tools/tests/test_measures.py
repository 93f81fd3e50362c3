import unittest

import numpy as np

from quality import measures
from quality.losses import Loss
from quality.results import Results
from quality.systems import Group, System
from quality.tables import comparison
from quality.trial import Score, unrecovered_share


def resonant_noise(pole):
    white = np.random.default_rng(1).normal(0, 1000, 64000)
    return np.convolve(white, pole ** np.arange(200))[: len(white)]


class Measures(unittest.TestCase):
    def test_half_the_level_costs_6_db_and_leaves_the_envelope_alone(self):
        spoken = resonant_noise(0.9)
        ratio, cepstral, spectral = measures.envelope_distances(spoken, spoken / 2)
        self.assertAlmostEqual(measures.snr(spoken, spoken / 2), 6.02, 2)
        self.assertAlmostEqual(ratio, 1, 3)
        self.assertAlmostEqual(cepstral, 6.02, 2)
        self.assertLess(spectral, 0.01)

    def test_one_pole_against_none_gives_the_distances_of_theory(self):
        pole = 0.6
        ratio, _, spectral = measures.envelope_distances(resonant_noise(pole), resonant_noise(0.0))
        cepstrum = pole ** np.arange(1, 50) / np.arange(1, 50)
        self.assertAlmostEqual(ratio, 1 / (1 - pole**2), delta=0.05)
        self.assertAlmostEqual(spectral, 4.34 * np.sqrt(2 * cepstrum @ cepstrum), delta=0.1)

    def test_audio_that_starts_early_or_late_is_aligned(self):
        spoken = resonant_noise(0.5)
        for heard, expected in ((np.pad(spoken, (52, 0)), 52), (spoken[320:], -320)):
            self.assertEqual(measures.lag(spoken, heard), expected)
            np.testing.assert_array_equal(measures.aligned(heard, expected, len(spoken))[320:], spoken[320:])

    def test_no_audio_gets_the_worst_score_and_finite_distances(self):
        found = measures.measure(resonant_noise(0.5).astype(np.int16), np.zeros(0, np.int16), keeps_time=False)
        self.assertEqual((found.pesq, found.snr), (1, 0))
        self.assertTrue(np.isfinite(found).all())

    def test_a_frame_is_unrecovered_when_every_copy_is_lost(self):
        self.assertEqual(unrecovered_share(["01101000"], 0), 3 / 8)
        self.assertEqual(unrecovered_share(["01101000"], 1), 1 / 8)
        self.assertEqual(unrecovered_share(["01101000", "00111000"], 0), 2 / 8)

    def test_a_scheme_meets_the_best_peer_that_costs_no_more(self):
        rows = {"ours": (3.0, 8, 40), "equal": (3.5, 8, 45), "poor": (2, 8, 20), "slow": (4, 8, 60), "big": (4, 16, 20)}
        systems = [
            System(name, "{path}", Group.SCHEME if name == "ours" else Group.PEER, delay)
            for name, (_, _, delay) in rows.items()
        ]
        scores = {(name, "none"): Score(pesq, 0, 0, 0, 0, 0, kbps) for name, (pesq, kbps, _) in rows.items()}
        self.assertIn("**-0.50 (equal)**", comparison(Results(systems, [Loss("none", ("0", "0"))], [], scores)))
