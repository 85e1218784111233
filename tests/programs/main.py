#!/usr/bin/python3 -B
"""Runs the tests that `stage` put beside this program."""

import argparse
import sys
import unittest

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="?", default="test_*.py")
parser.add_argument("--without", metavar="TEST", help="leave out the test of this name")
options = parser.parse_args()


class Loader(unittest.TestLoader):
    def getTestCaseNames(self, case):
        return [name for name in super().getTestCaseNames(case) if name != options.without]


suite = Loader().discover(__file__ + ".files", options.files)
result = unittest.TextTestRunner(verbosity=2).run(suite)
sys.exit(0 if result.wasSuccessful() and result.testsRun > 0 else 1)
