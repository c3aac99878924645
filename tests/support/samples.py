"""The size of a random sample: enough to catch a broken rule, or more under `make test-long`."""

import os


def sized(usual, long):
    return long if os.environ.get("GRIDMEND_LONG_TESTS") else usual
