"""What the tests that go through many quantities with one point share."""

import re


def point_for(name, point):
    """The point, with its b only if the quantity is one of a given threshold."""
    takes_b = re.search("_at_b|J_[dc]|policy_cost", name)
    return {key: value for key, value in point.items() if key != "b" or takes_b}
