"""Runs independent jobs on every core."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from multiprocessing import get_context


def in_parallel[Job, Answer](
    work: Callable[[Job], Answer], jobs: Sequence[Job], workers: int | None = None
) -> Iterator[Answer]:
    """Answers come in the order of the jobs. Leaving the loop ends the workers at once."""
    workers = min(workers or os.process_cpu_count() or 1, len(jobs))
    if workers <= 1:
        yield from map(work, jobs)
        return
    # Workers are born deaf to Ctrl-C, which the parent answers for all of them.
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        pool = get_context("spawn").Pool(workers)
    finally:
        signal.signal(signal.SIGINT, previous)
    with pool:
        yield from pool.imap(work, jobs)
