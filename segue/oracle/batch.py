"""Analysing several recordings side by side."""

import os
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from segue.common.errors import Progress, SegueError, no_progress
from segue.oracle.analysis import Analysis, analysis_of
from segue.oracle.rhythm.own_beats import OwnBeats

Wanted = tuple[Path, OwnBeats | None]
_MOST_AT_ONCE = 4  # each may take some hundreds of megabytes


class RecordingError(SegueError):
    """Says which of several recordings cannot be used."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def analyse_all(wanted: Sequence[Wanted], progress: Progress = no_progress) -> list[Analysis]:
    """On threads, since decoders, NumPy and the kernels all let go of the interpreter. `progress` stays on this one."""
    from threadpoolctl import threadpool_limits

    reports, is_abandoned = dict.fromkeys(wanted, ("Listening", 0.0)), threading.Event()

    def analyse(own: Wanted) -> Analysis:
        def report(task: str, done: float) -> None:
            if is_abandoned.is_set():
                raise KeyboardInterrupt
            reports[own] = task, done

        try:
            return analysis_of(*own, report if len(reports) > 1 else progress)
        except SegueError as error:
            raise RecordingError(str(error), wanted.index(own)) from error
        finally:
            reports[own] = reports[own][0], 1.0

    if len(reports) <= 1:
        return [analyse(wanted[0])] * len(wanted) if wanted else []
    with threadpool_limits(1), ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_AT_ONCE)) as pool:
        jobs: dict[Wanted, Future[Analysis]] = {own: pool.submit(analyse, own) for own in list(reports)}
        try:
            for job in jobs.values():
                while wait([job], 0.05).not_done:
                    tasks, shares = zip(*reports.values(), strict=True)
                    progress(next((task for task in tasks if "Compiling" in task), tasks[0]), sum(shares) / len(shares))
                job.result()
        finally:
            is_abandoned.set()
    return [jobs[own].result() for own in wanted]
