import numpy as np

from piag_core.optim.exchange import Dispatcher, Report, Request


def ask(shard, step):
    return Request(shard, step, np.zeros(1))


def answer(request):
    return Report(request.shard, request.step, 0.0, np.zeros(1), ticket=request.ticket)


def test_a_method_hears_each_report_once_however_often_it_is_delivered():
    def method():
        first = yield [ask(0, 0), ask(1, 0)]
        second = yield [ask(0, 1)]
        return [[(report.shard, report.step) for report in heard] for heard in (first, second)]

    dispatcher = Dispatcher(method())
    zero, one = map(answer, dispatcher.start())
    (again,) = dispatcher.deliver([zero, zero])
    assert dispatcher.deliver([zero]) == []
    dispatcher.deliver([one, zero, answer(again)])
    assert dispatcher.result == [[(0, 0)], [(1, 0), (0, 1)]]


def test_a_request_to_a_busy_shard_waits_and_the_outdated_answer_is_dropped():
    def method():
        yield [ask(0, 0), ask(1, 0)]
        (report,) = yield [ask(1, 7)]
        return report.step

    dispatcher = Dispatcher(method())
    zero, one = map(answer, dispatcher.start())
    assert dispatcher.deliver([zero]) == []
    (newer,) = dispatcher.deliver([one])
    assert not dispatcher.done
    dispatcher.deliver([answer(newer)])
    assert dispatcher.result == 7
