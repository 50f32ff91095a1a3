"""Load on heads, and services that die."""

import pytest

LAN = ",a,b,c\na,0,2,2\nb,2,0,2\nc,2,2,0\n"


@pytest.fixture
def lan(write):
    return write("lan.csv", LAN), "--nodes", write("nodes.csv", "name,opening_cost\na,90\n")


@pytest.mark.parametrize(("load", "role_changes"), [("200", 2), ("200ms,5s,20s", 0)])
def test_a_load_that_lasts_costs_one_trial(simulate, lan, load, role_changes):
    result = simulate(lan[0], "--load", load, "--duration", 70, "--json").json
    assert (result["timeline"]["samples"][-1]["role_changes"], result["invariant_holds"]) == (role_changes, True)


@pytest.mark.parametrize(("flags", "least_s", "most_s"), [((), 3.4, 4.2), (("--warm-standby",), 0.4, 1.2)])
def test_a_killed_service_costs_its_detection_and_a_start_unless_the_standby_is_warm(
    simulate, write, lan, flags, least_s, most_s
):
    scenario = write("scenario.txt", "5 kill-service a\n")
    samples = simulate(*lan, "--scenario", scenario, "--start-up", 3, *flags, "--json").json["timeline"]["samples"]
    down = next(at for at, sample in enumerate(samples) if sample["cost"] is None)
    served_at = next(sample["time"] for sample in samples[down:] if sample["cost"] is not None)
    assert (samples[down]["time"], least_s <= served_at - 5 <= most_s) == (5, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--load fast", "the delay must be from 0 to"),
        ("--load 80,30", "write MS, or MS,BURST,PERIOD"),
        ("--load 80,100,30", "a burst within its period"),
        ("--load 80 --model rounds", "--load needs --model packets"),
        ("--warm-standby", "--warm-standby needs a matrix"),
        ("--duration 10", "for --load on a fixed network"),
    ],
)
def test_flags_that_make_no_sense_are_refused(simulate, stars, arguments, cause):
    assert cause in simulate(stars, *arguments.split()).refusal


def test_the_round_model_has_no_service_to_kill(simulate, write, stars):
    scenario = write("scenario.txt", "5 kill-service a\n")
    assert "kill-service needs --model packets" in simulate(stars, "--scenario", scenario, "--model", "rounds").refusal
