"""Ask a node in virtual time what the commands ask a daemon."""

from overlay.protocol.events import Explained, MatrixMeasured

from .nets import record_events, time_until


def explain(net, asker, node=None):
    return ask(net, asker, Explained, net.nodes[asker].explain, node).explanation


def matrix(net, asker):
    return ask(net, asker, MatrixMeasured, net.nodes[asker].measure_matrix).matrix


def ask(net, asker, kind, method, *arguments):
    answers = record_events(net, kind)
    method(*arguments, net.now)
    net.reconfigure(asker)  # changes nothing, and has the network take the node's output
    time_until(net, lambda: answers, limit_s=120)
    return answers[0][1]
