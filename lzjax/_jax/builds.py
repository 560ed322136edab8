"""The few forms in which a kernel is compiled, so that a new shape costs no compilation."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.sharding import make_single_device_sharding

from lzjax._jax.fusion import apart
from lzjax._jax.layouts import Kernel, in_tiles, over_devices
from lzjax._jax.programs import CPU_OPTIONS, QUICK_OPTIONS, Options

# A call takes a block, to spread Python's overhead.
BLOCK = 32768
TILE = 2048
# Up to this many points, a call takes a build that is quick to compile and slow to run.
FEW_POINTS = 64
_QUICK_BLOCK = 8
# A card takes hardly longer for 65,536 points than for one.
_CARD_BLOCKS = 1 << 16, 1 << 20


def is_one_cpu(devices: Sequence[Any]) -> bool:
    return len(devices) == 1 and devices[0].platform == "cpu"


class Build(NamedTuple):
    devices: tuple
    size: int
    """The points of one call, over all devices."""

    @classmethod
    def for_points(cls, device: Any, points: int, among: int = 0) -> "Build":
        if device.platform == "cpu":
            return cls((device,), _QUICK_BLOCK if max(points, among) <= FEW_POINTS else BLOCK)
        small, large = _CARD_BLOCKS
        return cls((device,), small if points < large else large)

    @property
    def on_one_cpu(self) -> bool:
        return is_one_cpu(self.devices)

    @property
    def options(self) -> Options:
        if not self.on_one_cpu:
            return {}
        return QUICK_OPTIONS if self.size == _QUICK_BLOCK else CPU_OPTIONS

    def source(
        self, kernel: Kernel, names: Sequence[str], dtype: str
    ) -> tuple[Callable[..., Any], tuple]:
        """A function of the number of points in use and a row for each name, and their types."""

        def function(count: Array, rows: Array) -> Any:
            arrays = dict(zip(names, rows, strict=True))
            if self.on_one_cpu and self.size > _QUICK_BLOCK:
                return in_tiles(kernel, TILE, count, arrays)
            return apart(kernel, **arrays) if self.on_one_cpu else kernel(**arrays)

        sharding: Any = make_single_device_sharding(self.devices[0])
        if len(self.devices) > 1:
            function, sharding = over_devices(function, self.devices)
        rows = jax.ShapeDtypeStruct((len(names), self.size), dtype, sharding=sharding)
        return function, (jax.ShapeDtypeStruct((), np.int32), rows)
