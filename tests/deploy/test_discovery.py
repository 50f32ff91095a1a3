import pytest

from overlay.address import Address
from overlayd.http.discovery import own_address, targets
from tests.deploy.statuses import entry, status

OWN = Address("192.0.2.1", 9468)


def addresses(groups):
    return {group["labels"]["__meta_overlayd_name"]: group["targets"] for group in groups}


def test_a_lone_node_lists_itself():
    labels = {"__meta_overlayd_name": "ams", "__meta_overlayd_cluster": "blue"}
    labels |= {"__meta_overlayd_role": "client", "__meta_overlayd_head": "fra"}
    assert targets(status(view=(), cluster="blue"), OWN) == [{"targets": ["192.0.2.1:9468"], "labels": labels}]


def test_only_nodes_whose_metrics_can_be_reached_are_listed():
    view = (entry("fra", 7, http="[2001:db8::7]:9468"), entry("lon", 9, http=None))
    assert addresses(targets(status(view=view), OWN)) == {"ams": ["192.0.2.1:9468"], "fra": ["[2001:db8::7]:9468"]}


def test_a_lost_node_stays_listed_until_another_has_its_address():
    lost = (entry("fra", 7, http="192.0.2.7:9468"), entry("lon", 9, http="192.0.2.8:9468"), entry("par", 9))
    listed = addresses(targets(status(view=(entry("new", 9, http="192.0.2.8:9468"),), lost=lost), OWN))
    assert listed == {"ams": ["192.0.2.1:9468"], "fra": ["192.0.2.7:9468"], "new": ["192.0.2.8:9468"]}


@pytest.mark.parametrize(
    ("host_header", "advertised", "listed"),
    [
        ("198.51.100.1:19468", None, "198.51.100.1:19468"),
        ("[2001:db8::1]:9468", "198.51.100.2", "[2001:db8::1]:9468"),
        ("localhost:19468", None, "localhost:19468"),
        ("any-node.example.org:9468", "198.51.100.2", "198.51.100.2:9468"),
        *(
            (header, None, str(OWN))
            for header in ("node:9468", "198.51.100.1", "0.0.0.0:1", "[fe80::1]:1", "", "\xff:[")
        ),
    ],
)
def test_a_node_lists_itself_where_the_asker_can_reach_it(host_header, advertised, listed):
    assert str(own_address(host_header, OWN, advertised)) == listed


def test_a_target_stays_the_same_when_its_role_changes():
    as_head, as_client = (status(view=(entry("fra", 7, role, "192.0.2.7:9468"),)) for role in ("head", "client"))
    assert addresses(targets(as_head, OWN)) == addresses(targets(as_client, OWN))
    _, fra = targets(as_head, OWN)
    assert fra["labels"]["__meta_overlayd_role"] == "head"
    assert all(label.startswith("__meta_") for label in fra["labels"]), "Prometheus keeps every other label"


def test_a_group_is_this_node_and_its_present_clients():
    view = (entry("own", 1, http="192.0.2.7:9468"), entry("other", 1, http="192.0.2.8:9468"), entry("mute", 1))
    head = status(role="head", view=view, clients=("mute", "own"), lost=(entry("gone", 1, http="192.0.2.9:9468"),))
    assert addresses(targets(head, OWN, only_group=True)) == {"ams": ["192.0.2.1:9468"], "own": ["192.0.2.7:9468"]}
    assert addresses(targets(status(view=view), OWN, only_group=True)) == {"ams": ["192.0.2.1:9468"]}
