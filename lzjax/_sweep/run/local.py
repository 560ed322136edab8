"""Units of work on this machine's threads and devices."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import closing

from lzjax._base.threads import map_threads, thread_count
from lzjax._sweep.engine.devices import describe_devices, passed_over, pick_devices
from lzjax._sweep.engine.start import start_engine
from lzjax._sweep.plan.contents import Contents
from lzjax._sweep.plan.parts import Part
from lzjax._sweep.run.unit import finish_part
from lzjax._sweep.store.result import Result


class LocalRunner:
    def __init__(self, device: str) -> None:
        self._devices = pick_devices(device)
        self.device = self.description = describe_devices(self._devices)
        self.notes = passed_over(device, self._devices)

    def write(
        self,
        result: Result,
        contents: Contents,
        parts: Iterable[Part],
        advance: Callable[[float], None],
    ) -> None:
        """Each thread writes a file of its own, so one computes while another compresses."""
        engine = start_engine(result, contents, self._devices, thread_count())
        leaving = threading.Event()

        def step(rows: float) -> None:
            if leaving.is_set():
                raise CancelledError
            advance(rows)

        def write_part(part: Part) -> None:
            if not leaving.is_set():
                finish_part(result, part, engine.write, step)

        with closing(engine):
            for _ in map_threads(write_part, parts, on_leaving=leaving.set):
                pass

    def close(self) -> None:
        pass
