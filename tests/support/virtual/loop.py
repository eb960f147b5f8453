"""Event loops that share one virtual clock. Each stands for a process, so it can be frozen."""

import asyncio
import contextvars
import heapq
import itertools


class Clock:
    def __init__(self, now=1000.0):
        self.now = now
        self.errors = []  # that nobody caught, on any loop
        self._due = []
        self._order = itertools.count()

    def __call__(self):
        return self.now

    def call_at(self, when, callback, *arguments):
        heapq.heappush(self._due, (when, next(self._order), callback, arguments))

    def run(self, seconds):
        end = self.now + seconds
        while self._due and self._due[0][0] <= end:
            when, _, callback, arguments = heapq.heappop(self._due)
            self.now = max(self.now, when)
            callback(*arguments)
            if self.errors:
                raise self.errors.pop(0)
        self.now = end


class _Handle:
    def __init__(self, when, callback, arguments, context):
        self._when, self._callback, self._arguments = when, callback, arguments
        self._context = context or contextvars.copy_context()

    def when(self):
        return self._when

    def cancel(self):
        self._callback = None

    def cancelled(self):
        return self._callback is None

    def run(self):
        if self._callback:
            self._context.run(self._callback, *self._arguments)


class VirtualLoop(asyncio.AbstractEventLoop):
    """Work that is sent to a thread is done at once, and its result comes `thread_s` later."""

    def __init__(self, clock):
        self.clock = clock
        self.thread_s = 0.001
        self.in_thread = False  # such work is being done
        self._spent_s = 0.0
        self._held = None  # what came due while it was frozen
        self._dead = False

    def spend(self, seconds):
        """For work in a thread to call: its result comes this much later."""
        self._spent_s += seconds

    def freeze(self):
        self._held = self._held or []

    def thaw(self):
        held, self._held = self._held or [], None
        for handle in held:
            self.clock.call_at(self.clock.now, self._run, handle)

    def kill(self):
        self._dead = True

    def shut_down(self):
        """Unwind its tasks, on a clock of its own, so that none is left to the collector."""
        self.clock, self._held, self._dead = Clock(self.clock.now), None, False
        self.call_exception_handler = lambda context: None
        for _ in range(10):
            for task in asyncio.all_tasks(self):
                task.cancel()
            self.clock.run(0.1)
        self._dead = True

    def _run(self, handle):
        if self._dead:
            return
        if self._held is not None:
            self._held.append(handle)
            return
        asyncio._set_running_loop(self)
        try:
            handle.run()
        finally:
            asyncio._set_running_loop(None)

    def time(self):
        return self.clock.now

    def call_at(self, when, callback, *arguments, context=None):
        handle = _Handle(when, callback, arguments, context)
        self.clock.call_at(max(when, self.clock.now), self._run, handle)
        return handle

    def call_later(self, delay, callback, *arguments, context=None):
        return self.call_at(self.clock.now + delay, callback, *arguments, context=context)

    def call_soon(self, callback, *arguments, context=None):
        return self.call_at(self.clock.now, callback, *arguments, context=context)

    call_soon_threadsafe = call_soon

    def create_future(self):
        return asyncio.Future(loop=self)

    def create_task(self, coroutine, **keys):
        return asyncio.Task(coroutine, loop=self, **keys)

    def run_in_executor(self, executor, function, *arguments):
        future = self.create_future()

        def work():
            self.in_thread, self._spent_s = True, 0.0
            try:
                settle, outcome = future.set_result, function(*arguments)
            except Exception as error:
                settle, outcome = future.set_exception, error
            finally:
                self.in_thread = False
            took_s = self.thread_s + self._spent_s
            self.call_later(took_s, lambda: future.done() or settle(outcome))

        self.call_soon(work)
        return future

    def call_exception_handler(self, context):
        if not self._dead:
            self.clock.errors.append(context.get("exception") or RuntimeError(context["message"]))

    def get_debug(self):
        return False

    def is_running(self):
        return True

    def is_closed(self):
        return False
