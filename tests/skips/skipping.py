"""The ways in which unittest succeeds without having tested."""

import unittest


class Planted(unittest.TestCase):
    def test_skips(self):
        self.skipTest("planted")

    @unittest.expectedFailure
    def test_is_expected_to_fail(self):
        self.fail()


unittest.main()
