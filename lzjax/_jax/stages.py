"""A chain of programs on several devices, each of which works on data of its own.

A stage is a hashable `function(shared, own)`. Every device has all of `shared`. The arrays of `own`
and of the result have a first axis of devices, which the function does not see. They stay on the
devices from one stage to the next. A stage that has a `name` is kept on disk under it.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from lzjax._jax.programs import kept_program
from lzjax._jax.settings import own_settings

Stage = Callable[[Any, Any], Any]
_SHARED, _OWN = PartitionSpec(), PartitionSpec("devices")


@dataclass(frozen=True)
class Stages:
    devices: tuple
    dtype: str

    def to_all(self, arrays: Any) -> Any:
        with self._precision():
            return jax.device_put(arrays, NamedSharding(self._mesh, _SHARED))

    def one_each(self, arrays: Any) -> Any:
        with self._precision():
            return jax.device_put(arrays, NamedSharding(self._mesh, _OWN))

    def run(self, stage: Stage, shared: Any, own: Any) -> Any:
        """Returns at once, with arrays that the devices are still computing."""
        leaves, tree = jax.tree.flatten((shared, own))
        with self._precision():
            return _compiled(self, stage, tree, tuple(map(jax.typeof, leaves)))(shared, own)

    def lower(self, stage: Stage, shared: Any, own: Any) -> jax.stages.Lowered:
        function, arguments = self.source(stage, shared, own)
        with self._precision():
            return jax.jit(function).lower(*arguments)

    def source(self, stage: Stage, shared: Any, own: Any) -> tuple[Callable[..., Any], tuple]:
        """Only the shapes and dtypes of the arguments matter."""

        def on_one(shared: Any, own: Any) -> Any:
            result = stage(shared, jax.tree.map(lambda array: array[0], own))
            return jax.tree.map(lambda array: array[None], result)

        def abstract(arrays: Any, spec: PartitionSpec) -> Any:
            sharding = NamedSharding(self._mesh, spec)
            return jax.tree.map(
                lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), arrays
            )

        # Under shard_map each device ends its own loops. Plain jit would make them all agree.
        spread = jax.shard_map(
            on_one, mesh=self._mesh, in_specs=(_SHARED, _OWN), out_specs=_OWN, check_vma=False
        )

        def function(shared: Any, own: Any) -> Any:
            sharding = NamedSharding(self._mesh, _OWN)
            return jax.lax.with_sharding_constraint(spread(shared, own), sharding)

        return function, (abstract(shared, _SHARED), abstract(own, _OWN))

    @functools.cached_property
    def _mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), ("devices",))

    def _precision(self) -> Any:
        return own_settings(self.dtype == "float64")


@functools.lru_cache(maxsize=512)
def _compiled(stages: Stages, stage: Stage, tree: Any, leaves: tuple) -> jax.stages.Compiled:
    arguments = jax.tree.unflatten(tree, leaves)
    if name := getattr(stage, "name", None):
        source = functools.partial(stages.source, stage, *arguments)
        return kept_program(f"{name}-stage", (tree, leaves), stages.devices, source, {})
    return stages.lower(stage, *arguments).compile()
