"""How the numbers in a sentence are spelt."""

import math


class Rounding:
    """To so many significant digits, but a large number keeps its whole part."""

    chance_digits = 3
    least_chance = 1e-9

    def __init__(self, digits: int) -> None:
        self.digits = digits

    def __call__(self, value: float) -> str:
        if 10**4 <= abs(value) < 1e15:
            return f"{value:,.{max(0, self.digits - len(str(int(abs(value)))))}f}"
        return f"{value:.{self.digits}g}"

    def part(self, ratio: float) -> str:
        """Of one amount to another."""
        return f"{ratio:.1%}"

    def chance(self, chance: float, beside: float = math.nan) -> str:
        """With more digits if they tell it from 100%, or from the limit that it is `beside`."""
        if 0 < chance < self.least_chance:
            return f"under {_percent(self.least_chance)}"
        for digits in range(self.chance_digits, 10):
            rounded = float(f"{chance:.{digits}g}")
            crosses = (rounded - beside) * (chance - beside) <= 0
            if rounded == chance or not (rounded == 1 or crosses):
                break
        return _percent(rounded)


def _percent(chance: float) -> str:
    return f"{100 * chance:.12f}".rstrip("0").removesuffix(".") + "%"
