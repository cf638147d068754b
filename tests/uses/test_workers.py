"""A pool of local workers leaves nothing running behind it."""

import threading
import time

from loky.backend.queues import Queue

from qnverify.searching.workers import Workers


def test_no_thread_is_left_to_free_the_semaphores_while_python_ends(monkeypatch):
    feed = Queue._feed
    feeders = []

    def feed_and_linger(*arguments):
        feeders.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.3)

    monkeypatch.setattr(Queue, "_feed", staticmethod(feed_and_linger))
    monkeypatch.setattr("qnverify.searching.workers._FEEDER_SECONDS", None)
    with Workers(2, None) as workers:
        assert list(workers.map(abs, [-1, -2])) == [1, 2]
    assert [feeder.is_alive() for feeder in feeders] == [False]
