"""The steps that this replica is running."""

import asyncio
from collections.abc import Coroutine
from typing import TYPE_CHECKING, Any

from router.ill.errors import DatabaseDown
from router.ill.model import ROUTER, Report, Step
from router.ill.workflow.change import Change
from router.ill.workflow.job import OVERDUE, Job
from router.observe.logs import describe, log

if TYPE_CHECKING:
    from router.ill.service import Ill

#: Seconds that a caller waits: for the step that is its answer, and for one that merely follows from it.
_ATTENDED, _UNATTENDED = 20.0, 5.0
_AT_ONCE = 32

Running = asyncio.Task[Report | None]


class Jobs:
    def __init__(self, ill: "Ill") -> None:
        self._ill = ill
        #: With the id of each one's step.
        self.running: dict[Running, str] = {}

    def start(self, change: Change, *, watched: bool = False) -> dict[Running, Job]:
        jobs = [Job(self._ill, change.request, step, watched=watched) for step in change.started]
        return {self._spawn(job.step.id, job.run()): job for job in jobs}

    async def see_through(self, change: Change, report: Report) -> Report:
        """Run the steps that the change started, for as long as a caller can be kept waiting."""
        jobs = self.start(change, watched=True)
        if not jobs:
            return report
        answer = next((task for task, job in jobs.items() if job.errand.attended), None)
        late: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        timer = self._ill.clock.call_later(_ATTENDED if answer else _UNATTENDED, late.cancel)
        try:
            while not late.done() and (left := [task for task in jobs if not task.done()]):
                await asyncio.wait([late, *left], return_when=asyncio.FIRST_COMPLETED)
        finally:
            timer.cancel()
            for job in jobs.values():
                job.watched = False
        if answer is not None:
            finished = answer.done() and not answer.cancelled() and answer.result()
            return finished or jobs[answer].pending()
        try:
            report.request = await self._ill.get(report.request.id)
        except DatabaseDown:
            report.request = change.request  # It is stored, so the caller must not hear of a failure.
        return report

    async def take_up_due(self) -> None:
        now, room = self._ill.clock.now(), _AT_ONCE - len(self.running)
        if room > 0:
            for request_id, step_id in await self._ill.db.read(lambda store: store.due_steps(now, room)):
                if step_id not in self.running.values():
                    self._spawn(step_id, self._take_up(request_id, step_id))

    async def _take_up(self, request_id: int, step_id: str) -> Report | None:
        async def take(change: Change) -> Step | None:
            step = change.request.step(step_id)
            if step is None or step.due is None or step.due > change.now:
                return None
            step.due = change.now + change.lease
            if change.now - step.created >= OVERDUE:
                errand = self._ill.errands[step.kind]
                step.problem = (errand.question if step.settles else errand.overdue)(change.request, step)
            return step

        change, step = await self._ill.change(request_id, ROUTER, take)
        return await Job(self._ill, change.request, step, watched=False).run() if step else None

    def _spawn(self, step_id: str, work: Coroutine[Any, Any, Report | None]) -> Running:
        task = asyncio.create_task(_logged(work))
        self.running[task] = step_id
        task.add_done_callback(self.running.pop)
        return task

    async def close(self) -> None:
        """What is cut off here is taken up again like anything else that was."""
        if self.running:
            await asyncio.wait(self.running, timeout=1)
        while self.running:
            for task in self.running:
                task.cancel()
            await asyncio.wait(self.running)


async def _logged(work: Coroutine[Any, Any, Report | None]) -> Report | None:
    """The step is stored either way, and comes up again when it is due."""
    try:
        return await work
    except DatabaseDown:
        return None
    except Exception as error:
        log.error("ill_step_failed", **describe(error))
        return None
