import threading

from xcviz.ui.scheduling import Scheduler


def test_a_result_arrives_even_if_its_thread_cannot_wake_the_session():
    timers, results, lost = [], [], threading.Event()

    def post(callback, delay=0):
        if delay:
            timers.append(callback)
        else:
            lost.set()

    scheduler = Scheduler(results.append)
    scheduler.document, scheduler.post = object(), post
    scheduler.work(lambda: 42, results.append, slow=False)
    assert lost.wait(30) and results == []
    for _ in range(2):
        timers.pop()()
    assert results == [42] and scheduler.running == 0 and timers == []
