"""One shard of a generalized semi-Markov process."""

import copy
import threading
from typing import Any, ClassVar

import numpy as np

from tracesim.engine.keys import restore_timer_counts, timer_counts, timer_keys
from tracesim.engine.protocol import BATCH_ROWS, generator_state, shard_generator
from tracesim.errors import TracesimError
from tracesim.gsmp.compiling import CompiledStep, compile_step
from tracesim.gsmp.declarations import Declarations
from tracesim.gsmp.faults import halt
from tracesim.gsmp.frame import FINE, NEEDS_STEP, build_frame, build_loop_tables
from tracesim.gsmp.loading import rebuild
from tracesim.gsmp.loop import INTERPRETED, run_events
from tracesim.gsmp.step import interpreted_step
from tracesim.model.features import GSMPS
from tracesim.model.process import Process
from tracesim.trace.codebook import (
    codebook_of,
)
from tracesim.trace.rows import Rows, blank_rows, clear_rows, slice_rows

_READINGS = ("duration", "remaining", "speed")
_ENGINE = ("started", "carry", "same_time")
# Plain Python is slow, and Ctrl-C is noticed only between batches.
_INTERPRETED_ROWS = 2**13

_compiling = threading.Lock()
# A built-in module has one step for all parameters. A user's file has one for each time that it is executed.
_steps: dict[str | Declarations, CompiledStep] = {}


def _step_of(declared: Declarations, module: str | None) -> CompiledStep:
    with _compiling:
        if (module or declared) not in _steps:
            _steps[module or declared] = compile_step(declared, module)
        return _steps[module or declared]


class ProcessSimulator:
    """A `Simulator` for generalized semi-Markov processes."""

    features: ClassVar[frozenset[str]] = GSMPS

    def __init__(self, process: Process, seed: int, shard: int, snapshot: dict[str, Any] | None, paired: bool) -> None:
        self._process = process
        self._declared, module = rebuild(process, resuming=snapshot is not None)
        self._step = _step_of(self._declared, module)
        self._frame = build_frame(self._declared)
        self._python_step = interpreted_step(self._declared, self._frame)
        self._tables = build_loop_tables(self._declared, process)
        self._clock_labels = codebook_of(process).labels["clock"]
        self._rng = shard_generator(seed, shard, snapshot["random"] if snapshot else None)
        self._names = [timer.name for timer in process.timers()]
        self._keys = timer_keys(self._rng, seed, shard, self._names) if paired else None
        self._rows = blank_rows(codebook_of(process).columns, BATCH_ROWS + len(process.variables) + len(process.events))
        self.halted: TracesimError | None = None
        if snapshot:
            self._restore(snapshot)

    @staticmethod
    def check_resumable(process: Process) -> None:
        rebuild(process, resuming=True)

    @property
    def events(self) -> int:
        return int(self._frame.core[0]["events"])

    @property
    def time(self) -> float:
        return float(self._frame.core[0]["time"])

    def advance(self, events: int, time: float) -> Rows:
        clear_rows(self._rows, self._frame.core[0]["row"] + 1)
        self._frame.core["row"] = -1
        if not self.halted and (cause := self._run(int(events), float(time))) != FINE:
            self.halted = halt(self._declared, self._process, self._frame, cause)
        return slice_rows(self._rows, 0, self._frame.core[0]["row"] + 1)

    def snapshot(self) -> dict[str, Any]:
        core, clocks = self._frame.core[0], self._frame.clocks
        taken = {
            "time": self.time,
            "events": self.events,
            "variables": self._frame.old.tolist(),
            "clocks": {"clock": [self._clock_labels[code] for code in clocks["code"].tolist()]}
            | {name: np.where(clocks["code"], clocks[name], 0.0).tolist() for name in _READINGS},
            "engine": {name: core[name].item() for name in _ENGINE},
            "random": generator_state(self._rng),
        }
        if self._keys:
            counts = timer_counts(self._keys)
            taken["keys"] = counts | {"drawn": dict(zip(self._names, counts["set"], strict=True))}
        return taken

    def _restore(self, snapshot: dict[str, Any]) -> None:
        frame, codes = self._frame, {label: code for code, label in enumerate(self._clock_labels)}
        frame.old[:] = frame.new[:] = snapshot["variables"]
        frame.clocks["code"] = [codes[label] for label in snapshot["clocks"]["clock"]]
        for name in _READINGS:
            frame.clocks[name] = snapshot["clocks"][name]
        for name in _ENGINE:
            frame.core[name] = snapshot["engine"][name]
        frame.core["time"], frame.core["events"] = snapshot["time"], snapshot["events"]
        if self._keys:
            restore_timer_counts(self._keys, snapshot["keys"])

    def _run(self, events: int, time: float) -> int | BaseException:
        """Fill the batch. Return FINE, or else the loop's reason to stop, or what the model's code raised."""
        frame, address = self._frame, self._step.address
        enough = (_INTERPRETED_ROWS if address == INTERPRETED else BATCH_ROWS) - 1
        arguments = frame, self._tables, self._rows, self._rng, self._keys, address
        # This call does nothing but compile the loop, so that a failure to do so is not blamed on the model.
        run_events(*arguments, -1, events, time)
        try:
            while (reason := run_events(*arguments, enough, events, time)) == NEEDS_STEP:
                if (reason := self._python_step(frame, self._rng)) != FINE:
                    break
                frame.core["stepped"] = 1
        except (Exception, SystemExit) as error:
            return error if address == INTERPRETED else self._with_line(error)
        return reason

    def _with_line(self, error: BaseException) -> BaseException:
        """Compiled code does not say where it failed, so try for the same failure in plain Python."""
        frame = type(self._frame)(*(array.copy() for array in self._frame))
        frame.new[:] = frame.old
        try:
            interpreted_step(self._declared, frame)(frame, copy.deepcopy(self._rng))
        except Exception as again:
            if type(again) is type(error) and all(
                frame.core[key] == self._frame.core[key] for key in ("asked", "role")
            ):
                return again
        return error
