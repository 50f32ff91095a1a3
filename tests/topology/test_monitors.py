"""A user saves the answer of a Prometheus query, or of Goldpinger, and loads it as a network."""

import json

import pytest

from tests.topology.checks import links

CHAIN = {"a-b": 5, "b-c": 7}
SECONDS = ("a", "b", 0.005), ("b", "c", 0.007)


def series(name="ping_rtt_seconds", ends=("source", "target"), scale=1, port="", **labels):
    named = {"__name__": name} if name else {}
    return [
        {"metric": {**named, ends[0]: a + port, ends[1]: b, "job": "ping", **labels}, "value": [1.5, f"{s * scale:g}"]}
        for a, b, s in SECONDS
    ]


def answer(result, kind="vector"):
    return json.dumps({"status": "success", "data": {"resultType": kind, "result": result}})


QUERIES = {
    "named ends": series(instance="exporter:9427"),
    "an instance with a port": series(ends=("instance", "target"), port=":9427", source_region="eu"),
    "overlayd's own": series("overlayd_neighbour_rtt_seconds", ("instance", "neighbour"), port=":7469"),
    "zones": series(ends=("src_zone", "dst_zone")),
    "hosts beside zones": series(ends=("node", "peer"), src_zone="x", dst_zone="y"),
    "no name": series("", scale=1000),
    "several metrics": series("ping_rtt_worst_seconds", scale=3) + series("ping_rtt_mean_seconds") + series("up"),
    "phases": [
        *series("probe_icmp_duration_seconds", scale=0.1, phase="setup"),
        *series("probe_icmp_duration_seconds", phase="rtt"),
    ],
    "quantiles": series(scale=3, quantile="0.99") + series(quantile="0.5"),
    "a duration": series("probe_duration_seconds"),
}


@pytest.mark.parametrize("query", QUERIES)
def test_prometheus(load, query):
    topology = load(answer(QUERIES[query]))
    assert (links(topology), len(topology.graph)) == (CHAIN, 3)


def test_a_range_gives_medians_and_all_pairs_a_routed_network(load):
    values = list(enumerate(["4", "NaN", "0", "5.125", "90"]))
    result = [{"metric": {"__name__": "rtt_ms", "src": a, "dst": b}, "values": values} for a, b in ("ab", "bc", "ca")]
    for text in answer(result, "matrix"), json.dumps(result):
        assert links(load(text)) == {"a-b": 5.125, "b-c": 5.125, "a-c": 5.125}
        assert load(text).routed


@pytest.mark.parametrize(
    ("text", "cause", "flags"),
    [
        (
            answer(series(ends=("p", "q"))),
            "Prometheus's labels 'job', 'p', 'q'",
            {"columns": "p,q,ping_rtt_seconds"},
        ),
        (answer(series("lag", scale=1000)), "no round trip among 'lag'", {"columns": "lag"}),
        (answer(series("")), "--unit s or --unit ms", {"unit": "s"}),
        (answer(series("rtt_v4_s") + series("rtt_v6_s", scale=2)), "any of 'rtt_v4_s'", {"columns": "rtt_v4_s"}),
    ],
)
def test_an_answer_in_doubt_is_refused_until_a_flag_settles_it(load, refusal, text, cause, flags):
    assert cause in refusal(text)
    assert links(load(text, **flags)) == CHAIN


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (answer([]), "Prometheus gave 'no series'"),
        (answer([1.5, "2"], "scalar"), "Prometheus gave 'no series'"),
        (json.dumps({"status": "error", "errorType": "bad_data", "error": "parse error"}), "gave 'parse error'"),
        (answer(series("rtt_seconds_bucket", le="0.1")), "Prometheus gave no round trip"),
        (answer(series("rtt_seconds_sum")), "Prometheus gave no round trip"),
        (answer(series(ends=("instance", "module"))), "name each series's ends"),
    ],
)
def test_answers_without_round_trips(refusal, text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize("wrap", [lambda results: {"podResults": results, "dnsResults": {"x": {}}}, dict])
def test_goldpinger(load, wrap):
    def timed(time_ms, ok=True):
        return {"OK": ok, "response-time-ms": time_ms, "status-code": 200, "response": {"boot_time": "2025-01-01"}}

    responses = {
        "a": {"OK": True, "response": wrap({"a": {"OK": True}, "b": timed(4), "c": timed(300, ok=False)})},
        "b": {"OK": True, "response": wrap({"a": timed(6), "c": {"OK": True}})},
        "d": {"OK": False, "error": "context deadline exceeded"},
    }
    topology = load(json.dumps({"hosts": [{"podName": name} for name in responses], "responses": responses}))
    assert (links(topology), sorted(topology.graph)) == ({"a-b": 5, "b-c": 0.01}, ["a", "b", "c", "d"])
    assert topology.routed
