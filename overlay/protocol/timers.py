"""Every timer of the protocol, in seconds, with its reason. The assertions at the end keep them consistent."""

import math

# --- Shared by several parts ---
# How long to wait, on top of the round trips, before repeating an unanswered probe or handshake with a head.
RETRY_S = 0.12
# The longest pause between retries that may never be answered, such as a search for members or a call to a lost head.
SLOW_RETRY_S = 30.0
# How long trouble is remembered: failures, false alarms, moves, lost nodes, and warnings already given.
MEMORY_S = 600.0

# --- Sessions ---
# The usual time between hellos, and between samples of a round trip that may be shifting.
HELLO_INTERVAL_S = 1.0
# How late a hello may be before its sender is suspected. It can be short, as suspicion costs only a few hellos.
HELLO_LATE_S = 0.15
# How late the echo of our hello may be before the peer is suspected. An echo normally takes up to two hello intervals,
# and this comes on top.
ECHO_LATE_S = 0.5
# The time between hellos of a head and its client while they test whether packet loss is lasting or just bad luck.
DOUBT_INTERVAL_S = 0.2
# The time between hellos to a suspected peer.
SUSPECT_INTERVAL_S = 0.05
# The least time between round-trip samples, so that a burst of hellos delayed by one stall counts only once.
SAMPLE_GAP_S = 0.5
# How long a round trip must stay higher before the rise counts: nine hello intervals, less their jitter.
RISE_S = 8.9
# How long a suspected peer has to answer. That is 14 hellos; at 5% loss each way, all fail once in 10^14 times.
DEAD_INTERVAL_S = 0.7
# How long a suspected peer may be silent before we send a new handshake request, to find out whether it has restarted.
IDENTITY_CHECK_S = 0.2
# How long to wait for an acknowledgement on top of the round trip, in case the peer is busy.
RETRANSMIT_SLACK_S = 0.08
# The most that back-off adds to the wait before a retransmission.
RETRANSMIT_BACKOFF_LIMIT_S = 1.0
# How long after a session has ended its late datagrams are ignored, and not counted as dropped.
STRAGGLERS_S = 2.0
# How long after the last ICMP sample the hellos go back to measuring a link.
OUTSIDE_SAMPLE_LIFE_S = 5.0
# How long a handshake's cookie and nonce are valid. No session can have a longer round trip.
COOKIE_LIFE_S = 10.0
# A node that wakes this much too late concludes that it stalled itself, and does not blame its peers.
LOCAL_STALL_S = 0.25
# A node that was short of CPU adds slack to its timers. That slack halves at least this often afterwards.
SLACK_HALF_LIFE_S = 2.0

# --- Quiet links: in direct mode, a steady link sends fewer hellos ---
# The time between hellos on a quiet link is this times the node's number of links, for 1.25 hellos a second in all.
QUIET_INTERVAL_PER_LINK_S = 0.8
# The longest time between hellos on a quiet link. It bounds how long a single failed link goes unnoticed.
QUIET_INTERVAL_LIMIT_S = 10.0
# How long a new link keeps the usual hello interval before it may go quiet.
QUIET_AFTER_S = 3.0

# --- Knocking at addresses that do not answer ---
# The pause after the first knock (handshake request). It is short, since peers often start only moments apart.
KNOCK_FIRST_GAP_S = 0.2
# The longest pause between knocks at a fixed peer, or from a node that has no neighbour.
KNOCK_FAST_GAP_S = 1.0
# The pause between knocks at a silent seed or lost neighbour is the length of its silence divided by this.
KNOCK_SLOWDOWN = 30.0
# The longest pause between knocks. It bounds how long a healed partition goes unnoticed.
KNOCK_LONGEST_GAP_S = 60.0
# The time between knocks at different silent peers. Each knock may sit in the send buffer for 3 s, waiting for ARP.
KNOCK_PACE_S = 0.05
# How long a seed or a member may leave knocks unanswered before it counts as absent.
KNOCK_TIMEOUT_S = 1.5

# --- Discovery ---
# The time between rounds of the search for members, while the search is still learning something.
SEARCH_ROUND_S = 0.2
# The first search for members ends when it has met nobody new for this long.
SEARCH_QUIET_S = 0.8
# The longest that the first search for members may take.
SEARCH_LIMIT_S = 4.0
# How long to wait before replacing a lost neighbour. The loss may start an election, which a new link would delay.
REPLACE_NEIGHBOUR_S = 1.0
# The time between knocks at a multicast group. It grows with the number of members known.
MULTICAST_INTERVAL_S = 10.0

# --- Reviews and link state ---
# How long a review waits after a change, so that it also covers the copies that arrive over other links.
GATHER_S = 0.002
# The least time between reviews, so that a burst of changes costs only one.
REVIEW_GAP_S = 0.02
# Added to the gap between reviews for each node in view. It keeps reviews to a few per cent of a core.
REVIEW_GAP_PER_NODE_S = 0.0004
# Multiplied by the square root of the view's size, this gives the time between reviews of news that is not urgent.
ROUTINE_GAP_S = 0.04
# How long all news counts as urgent after a link is lost in path mode, where the loss changes distances.
REROUTE_S = 1.0
# The least time between versions of a node's announcement, so that a burst of changes floods only once.
ANNOUNCE_GAP_S = 0.2
# Added to the gap between announcements for each node in view, since a flood costs more where more nodes hear it.
ANNOUNCE_GAP_PER_NODE_S = 0.002
# How many announcement gaps to wait when only measured values have changed, since more changes often follow.
DRIFT_GAPS = 3
# How long to keep an announcement that no neighbour relays any more. Paths may be changing, so another may relay it.
ORPHAN_S = 2.0

# --- Direct round trips ---
# The time between batches of probes.
PROBE_BATCH_S = 0.05
# The time between routine probes, each of which measures one other node.
PROBE_REFRESH_S = 5.0
# The shortest time between routine probes, reached while many round trips are shifting.
PROBE_FAST_REFRESH_S = 0.1

# --- A client and its head ---
# The time between a client's hellos to its head. Any longer, and a client that a firewall cuts off would take over 3 s
# to find another head.
POLL_INTERVAL_S = 1.2
# How late a client's hello may be before the head sends one unasked.
POLL_SLACK_S = 0.6
# How many hellos a head sends its standby per failover time. With three, a head can stall for half that time and not be
# replaced.
BEATS_PER_FAILOVER = 3
# How long a client waits on a working session for the head's answer, a `Seat`. This allows time to find that the path
# needs smaller fragments.
SEAT_WAIT_S = 3.0
# How long a direct message outranks its sender's announcement: a head's refusal, or a standby's news of a takeover.
FIRST_HAND_S = 2.0
# How long a client still reports a lost head as its head while it connects to the next, so that the hook runs once.
SWITCH_S = 0.5
# How long clients wait before moving to a node that was already a head when it came into view. It may soon step down.
RETURNED_HEAD_WAIT_S = 5.0

# --- Hand-over ---
# How long a leaving head serves on after its last client has gone. nginx keeps a DNS answer of 1 s for 2 s.
LINGER_S = 2.25
# How long the clients of a leaving head wait for a successor to be elected, before they go to a farther head.
SUCCESSOR_WAIT_S = 1.5
# How long a head that was cut off may have too high a client count: until its former clients' sessions time out.
RECOUNT_S = 2.3
# When two heads find that they are too close, how long a head with clients waits for the other to step down.
SITTING_HEAD_WAIT_S = 4.5
# The time between counts of the open connections to a service that is to stop.
RECOUNT_CONNECTIONS_S = 0.25
# How long after a rival head has stepped down the remaining head reruns its hook, which the rival's may have undone.
REASSERT_S = 1.0
# The least time that clients get to move when the election, and not the operator, chose to change the head.
CHOSEN_HAND_OVER_S = 30.0
# How long a node that has failed may not displace a working head. The time doubles with each further failure.
HOLD_DOWN_S = 10.0
# How long a head must lose packets before it hands over. This gives each client time to tell whether the loss is on all
# of its own links, and so not the head's fault.
LOSS_LASTS_S = 10.0

# --- Trials ---
# A trial is a new head whose service is starting. The first trial gets the service's last start-up time plus this gap
# before a second host is tried too. The gap grows with each trial, and the first four gaps add up to 25 s.
FIRST_GAP_S = 3.0
# The longest gap between trials. A check that fails on every host then causes under 20 trials in 10 minutes.
LONGEST_GAP_S = 60.0
# The cap on the service's start-up time that a head and its clients remember.
LONGEST_START_S = 150.0
# The pause between runs of the hook for a service that has exited.
MEND_S = 20.0
# The pause before the service's own process is started again. It doubles with each exit in a row, up to `MEND_S`.
FIRST_RERUN_S = 1.0

# --- A restart in place ---
# How long peers wait for a restarting node. The service runs meanwhile, so this can be generous to a slow host.
RESTART_GRACE_S = 10.0
# How long to wait for peers to acknowledge a restart; they may be restarting too.
RESTART_NOTICE_S = RESTART_GRACE_S / 2

# --- Checks of the service ---
# The time between a node's checks of its own service.
CHECK_INTERVAL_S = 0.5
# The pause after a failed check. It is short, so that a crash is confirmed within half a second.
CHECK_RETRY_S = 0.075
# How long a service that has always been quick may go without passing a check before it is suspected.
CHECK_PATIENCE_S = 2.25
# The longest that even a slow service may go without passing a check. It also caps the pause between checks.
PATIENCE_LIMIT_S = 15.0
# How long a check waits for a late answer, whatever `--health-timeout` says.
CHECK_LIMIT_S = 14.0
# An answer to a check that takes this long is remembered as slow.
SLOW_ANSWER_S = 0.25
# The time between a client's checks of its head's service. It is longer if the head has many clients.
HEAD_CHECK_INTERVAL_S = 2.0
# How long a client waits for its head's service to pass a check. It is long, so that the head notices a fault first.
HEAD_CHECK_PATIENCE_S = 6.0

# --- Delay that a node's own traffic causes; see `election/queueing.py` ---
# How long rises in the round trips to a new head are ignored, if its predecessor's round trips had risen too.
PROBATION_S = 30.0
# How long a node watches its round trips after it has lost most of its clients, or has replaced a head that seemed to
# grow farther. If they fall, traffic caused the delay. A node that tests a known delay again also ignores its peers'
# reports of that delay for this long.
EVIDENCE_S = 120.0
# How long a known queueing delay is remembered after it was last seen.
QUEUE_MEMORY_S = 3600.0
# How long a queueing delay may last without a break before it is tested again, as it may be a fault by now. With
# `EVIDENCE_S`, the result is known in two hours.
RETEST_S = 7080.0

# --- Priced moves ---
# The time between searches for a cheaper choice of heads. Each search reads the whole view.
PRICE_GAP_S = 0.5
# How long a move's saving must last before the move is proposed, so that it rests on current prices. The time for one
# flood (`flood_s`) comes on top.
MOVE_WAIT_S = 1.0
# The most extra time that a small saving waits, so that the best move is proposed first.
MOVE_SPREAD_S = 1.5
# The longest wait for a replaced head to leave.
MOVE_LIMIT_S = 12.0
# The length of a cold start, in which heads move without waiting for a saving to last. It follows a start, when no
# cache is warm yet, and a reload, when the operator wants the change.
COLD_START_S = 120.0
# After the cold start, how long a saving of one whole opening cost must last to move a head. Smaller savings must last
# far longer.
WARM_WAIT_S = 2.0

# --- Census ---
# A census ends when no answer has come for this long.
CENSUS_SILENCE_S = 3.0
# The longest that a census may take.
CENSUS_LIMIT_S = 20.0
# How long a node measures the round trips that a census asks for, before it answers with those that it has.
MEASURING_LIMIT_S = 8.0
# How old the samples of a round trip may be for a census to use them in place of new probes.
RECENT_S = 60.0

# --- Candidacy ---
# How long a new node waits to be found before it assumes that it is alone.
STARTUP_WAIT_S = 1.5
# How long the links in view must stay unchanged before a new node decides on its role.
STARTUP_CALM_S = 0.5
# The longest wait for a complete view, so that one flapping link cannot stop the election.
VIEW_TIMEOUT_S = 3.0
# The longest wait for a new node's first view, which fills slowly when hundreds of nodes start together.
FIRST_VIEW_TIMEOUT_S = 6.0
# How many routine gaps between reviews it takes for news to cross a view. See `flood_s`.
FLOOD_GAPS = 4
# A node's wait before it claims the role grows by this much each time the number of better-placed nodes doubles.
CLAIM_BACKOFF_S = 0.05
# The extra wait before claiming the role near a head of larger radius. The radii may differ only because one of the two
# has not yet seen a node join or leave.
RADIUS_WAIT_S = 4.0
# How long a claim must stand uncontested, on top of the time that a rival's claim takes to arrive.
CLAIM_HOLD_S = 0.35
# Added to `CLAIM_HOLD_S` for each rival, since nodes with large views pass news on more slowly.
CLAIM_HOLD_PER_RIVAL_S = 0.002

# --- Reporting ---
# How long a node's role, radius and head must stay unchanged before it reports that it is settled.
SETTLED_AFTER_S = 1.0
# How long a duplicate name or a missing head must last to raise an alarm. Both occur briefly after a restart or
# failure.
ALARM_AFTER_S = 5.0
# How long a node may go without a working head, after having had one, before it reports a problem. A normal failover
# takes less.
OUTAGE_AFTER_S = 2.0
# How long a delay may be blamed on load before it is reported as a problem, since the real cause may be a bad link.
LOAD_DELAY_LASTS_S = 600.0
# How long `status` lists a sender after its last refused datagram.
REFUSAL_LISTED_S = 90.0
# How far ahead a node with nothing to do sets its deadline.
LONGEST_SLEEP_S = 60.0


def stretch_for_loss(loss: float) -> float:
    """Return the factor by which to lengthen a timeout on a lossy path. It is 2 at 25% loss."""
    return 1 + 4 * loss


def routine_gap_s(view_size: int) -> float:
    return ROUTINE_GAP_S * math.sqrt(view_size)


def flood_s(view_size: int) -> float:
    return FLOOD_GAPS * routine_gap_s(view_size)


_SILENCE_NOTICED_S = HELLO_INTERVAL_S + HELLO_LATE_S + DEAD_INTERVAL_S

assert 10 * SUSPECT_INTERVAL_S <= DEAD_INTERVAL_S, "ordinary loss must not end a session"
assert IDENTITY_CHECK_S < DEAD_INTERVAL_S, "a restarted peer is recognised before its session times out"
assert LOCAL_STALL_S < DEAD_INTERVAL_S, "a stall long enough to end a session is noticed"
assert KNOCK_FAST_GAP_S < STARTUP_WAIT_S, "a new node is found before it elects itself"
assert KNOCK_LONGEST_GAP_S < REFUSAL_LISTED_S, "a refused node stays listed between its knocks"
assert _SILENCE_NOTICED_S < VIEW_TIMEOUT_S <= FIRST_VIEW_TIMEOUT_S, "a dead link is dropped while a candidate waits"
assert _SILENCE_NOTICED_S + ORPHAN_S < ALARM_AFTER_S, "a restart is no conflict of names"
assert REVIEW_GAP_S < ANNOUNCE_GAP_S < CLAIM_HOLD_S, "a rival's claim arrives while this one stands"
assert CLAIM_HOLD_S < REPLACE_NEIGHBOUR_S, "new links do not hold up a failover"
assert POLL_INTERVAL_S + POLL_SLACK_S < 2 * HELLO_INTERVAL_S, "only a quiet link's hellos are spread out"
assert SUCCESSOR_WAIT_S > 2 * CLAIM_HOLD_S, "a successor is elected before clients give up on it"
assert VIEW_TIMEOUT_S < SITTING_HEAD_WAIT_S < RETURNED_HEAD_WAIT_S, "a returning head yields before anyone follows it"
assert POLL_INTERVAL_S + HELLO_LATE_S + DEAD_INTERVAL_S < RECOUNT_S < SITTING_HEAD_WAIT_S, "rivals compare true counts"
assert MOVE_WAIT_S > (DRIFT_GAPS + 1) * ANNOUNCE_GAP_S, "prices have arrived before a move is proposed"
assert CHECK_INTERVAL_S + CHECK_PATIENCE_S < HEAD_CHECK_PATIENCE_S / 2, "a head judges its service before its clients"
assert CHECK_LIMIT_S < PATIENCE_LIMIT_S, "a patient node survives one check that hangs"
assert 2 * PATIENCE_LIMIT_S <= CHOSEN_HAND_OVER_S, "clients can check a slow successor, and slow requests can end"
assert QUEUE_MEMORY_S + EVIDENCE_S < RETEST_S, "the last head has forgotten a delay by the next test"
assert SWITCH_S < FIRST_HAND_S, "a client that is reaching the standby still takes it for a head"
assert MEASURING_LIMIT_S + CENSUS_SILENCE_S < CENSUS_LIMIT_S, "relays still pass on the last round trips"
