"""Every timer of the protocol, in seconds, beside its reason. Their relations are asserted at the end."""

import math

# Shared by several parts
RETRY_S = 0.12  # for an unanswered probe or a knock at a head, plus its round trips
SLOW_RETRY_S = 30.0  # the longest pause for a thing that may never answer: a search at rest, a head out of reach
MEMORY_S = 600.0  # how long trouble is remembered: failures, false alarms, moves, lost nodes, and warnings given

# Sessions
HELLO_INTERVAL_S = 1.0  # also the pace at which a round trip is sampled while the round trip may be shifting
HELLO_LATE_S = 0.15  # a hello this late makes the peer suspect. That costs only a few hellos, so it can come early
ECHO_LATE_S = 0.5  # the same for an echo, beyond the two hello intervals that it may wait
DOUBT_INTERVAL_S = 0.2  # between hellos to or from a head, while it is not clear whether a loss was chance
SUSPECT_INTERVAL_S = 0.05  # between hellos to a suspected peer
SAMPLE_GAP_S = 0.5  # between samples that count: hellos that one stall held up must not pass for a lasting rise
RISE_S = 8.9  # a rise of a round trip must last this long to count: nine hello intervals, less their jitter
DEAD_INTERVAL_S = 0.7  # 14 hellos: at 5% loss each way, all fail once in 10^14 times
IDENTITY_CHECK_S = 0.2  # after a suspected peer has been silent for this long, a knock asks whether it has restarted
RETRANSMIT_SLACK_S = 0.08  # beyond the round trip, for a peer that is busy
RETRANSMIT_BACKOFF_LIMIT_S = 1.0  # the most that back-off adds to the first wait
STRAGGLERS_S = 2.0  # datagrams of a session that has just ended are not counted as dropped
OUTSIDE_SAMPLE_LIFE_S = 5.0  # with no ICMP sample for this long, hellos measure the link again
COOKIE_LIFE_S = 10.0  # a nonce lives as long, so this is the longest round trip that a session can have
LOCAL_STALL_S = 0.25  # a node that wakes this much too late knows that the silence was its own
SLACK_HALF_LIFE_S = 2.0  # once its waits for a processor end, a node's allowance for them fades at least this fast

# Quiet links, in direct mode
QUIET_INTERVAL_PER_LINK_S = 0.8  # a node then sends 1.25 hellos a second, however many links it has
QUIET_INTERVAL_LIMIT_S = 10.0  # bounds how long a link that failed alone stays listed
QUIET_AFTER_S = 3.0  # a new link keeps the usual pace this long

# Knocking at silent addresses
KNOCK_FIRST_GAP_S = 0.2  # a peer that starts with us is only moments behind
KNOCK_FAST_GAP_S = 1.0  # for fixed peers, and for a node that is alone
KNOCK_SLOWDOWN = 30.0  # otherwise the gap is the silence so far, divided by this
KNOCK_LONGEST_GAP_S = 60.0  # bounds how long a healed partition goes unnoticed
KNOCK_PACE_S = 0.05  # between knocks at silent peers: each waits 3 s for ARP, and fills the send buffer meanwhile
KNOCK_TIMEOUT_S = 1.5  # a seed or a member that leaves knocks unanswered for this long is taken to be absent

# Discovery
SEARCH_ROUND_S = 0.2  # while the search is learning something
SEARCH_QUIET_S = 0.8  # the first search ends when it has met nobody new for this long,
SEARCH_LIMIT_S = 4.0  # or after this
REPLACE_NEIGHBOUR_S = 1.0  # a lost neighbour may set off an election, which a new link would hold up
MULTICAST_INTERVAL_S = 10.0  # between knocks at a multicast group; longer in a crowd

# Reviews and link state
GATHER_S = 0.002  # copies of one change arrive over several links, and one review can take them all
REVIEW_GAP_S = 0.02  # between reviews, so that a burst of changes costs one
REVIEW_GAP_PER_NODE_S = 0.0004  # keeps reviews to a few per cent of a core, at any size of view
ROUTINE_GAP_S = 0.04  # times the root of the view's size: between reviews of news that no failover waits for
REROUTE_S = 1.0  # in path mode a lost link changes distances, so for this long after one all news is urgent
ANNOUNCE_GAP_S = 0.2  # between versions, so that a burst of changes floods once
ANNOUNCE_GAP_PER_NODE_S = 0.002  # a flood costs more where more nodes hear it
DRIFT_GAPS = 3  # a change of measured values alone waits this many gaps, since others often follow
ORPHAN_S = 2.0  # an announcement that nobody offers is kept while paths change, until another neighbour offers it

# Direct round trips
PROBE_BATCH_S = 0.05  # between batches of probes
PROBE_REFRESH_S = 5.0  # at rest, a node measures one other this often
PROBE_FAST_REFRESH_S = 0.1  # and this often while many round trips are shifting

# A client and its head
POLL_INTERVAL_S = 1.2  # the slowest that finds another head within 3 s of a firewall
POLL_SLACK_S = 0.6  # a head says hello by itself only if a poll is this late
BEATS_PER_FAILOVER = 3  # from a head to its standby, so that a stall of half the failover time is survived
SEAT_WAIT_S = 3.0  # for the seat on a working session, whose fragments may have to be cut smaller first
FIRST_HAND_S = 2.0  # a refusal, or a standby's word that it has taken over, overrules its announcement for this long
SWITCH_S = 0.5  # a lost head is still named while the next one is being reached, so that the hook runs once
RETURNED_HEAD_WAIT_S = 5.0  # a head that comes into view may be about to yield, and takes no clients before this

# Hand-over
LINGER_S = 2.25  # a head outlives its last client by this: nginx keeps a DNS answer of 1 s for 2 s
SUCCESSOR_WAIT_S = 1.5  # clients of a leaving head wait this long for an election before they go to a farther head
RECOUNT_S = 2.3  # a head that was cut off counts its former clients until their sessions have timed out
SITTING_HEAD_WAIT_S = 4.5  # a head with clients gives a rival that it has just met this long to yield
RECOUNT_CONNECTIONS_S = 0.25  # while a service that is to stop waits for its last connections
REASSERT_S = 1.0  # after a rival has given up and run its hook, the head that stays runs its own again
CHOSEN_HAND_OVER_S = 30.0  # the least that clients get to move, when the election chose the change and not the operator
HOLD_DOWN_S = 10.0  # a node that failed displaces no working head for this long, doubled with each further strike
LOSS_LASTS_S = 10.0  # before a lossy head hands over: by then the clients' quiet links show if all of them lose packets

# Trials
FIRST_GAP_S = 3.0  # beyond the last start-up, until a second host is tried. Four gaps then add up to 25 s
LONGEST_GAP_S = 60.0  # keeps a check that is wrong everywhere to under 20 trials in 10 minutes
LONGEST_START_S = 150.0  # the longest start of the service that a group remembers
MEND_S = 20.0  # between runs of the hook for a service that has exited
FIRST_RERUN_S = 1.0  # after an exit of the service's own process; doubled with each exit in a row, up to `MEND_S`

# A restart in place
RESTART_GRACE_S = 10.0  # peers wait this long. The service runs meanwhile, so it can be ample for a slow host
RESTART_NOTICE_S = RESTART_GRACE_S / 2  # for acknowledgements: a peer may need as long to restart as this node will

# Checks of the service
CHECK_INTERVAL_S = 0.5  # between a node's checks of its own service
CHECK_RETRY_S = 0.075  # after a failure, so that a crash is certain within half a second
CHECK_PATIENCE_S = 2.25  # a service that has always been quick is suspect when no check has passed for this long
PATIENCE_LIMIT_S = 15.0  # the same for a service that is known to be slow; also the longest pause between checks
CHECK_LIMIT_S = 14.0  # a check waits this long for a late answer, whatever `--health-timeout` says
SLOW_ANSWER_S = 0.25  # a quicker answer is not worth remembering
HEAD_CHECK_INTERVAL_S = 2.0  # between a client's checks of its head; longer where the head has many clients
HEAD_CHECK_PATIENCE_S = 6.0  # the head notices a fault of its own first, so clients act only on what it cannot see

# A node's own queue
PROBATION_S = 30.0  # no rise counts against the successor of a head that had grown farther, while the evidence comes in
EVIDENCE_S = 120.0  # after a node has shed its traffic, a fall of its round trips within this time is put down to that
QUEUE_MEMORY_S = 3600.0  # a known delay is kept this long after it was last seen
RETEST_S = 7080.0  # a delay that never lets up may be a fault by now; with the evidence, that is known in two hours

# Priced moves
PRICE_GAP_S = 0.5  # between pricings, each of which reads the whole view
MOVE_WAIT_S = 1.0  # a saving must last this long and a flood, so that it rests on the latest announcements
MOVE_SPREAD_S = 1.5  # smaller savings wait up to this much longer, so that the best move is proposed first
MOVE_LIMIT_S = 12.0  # the longest wait for a replaced head to leave
COLD_START_S = 120.0  # after a start or a reload, moves are quick: no cache is warm, or the operator wants them
WARM_WAIT_S = 2.0  # otherwise a saving of one opening cost must last this long, and a smaller one far longer

# Census
CENSUS_SILENCE_S = 3.0  # a census ends when no answer has come for this long,
CENSUS_LIMIT_S = 20.0  # or after this
MEASURING_LIMIT_S = 8.0  # a node that is asked for round trips answers with those that it has by then
RECENT_S = 60.0  # samples of a round trip that are no older than this spare it the probes

# Candidacy
STARTUP_WAIT_S = 1.5  # a new node waits this long to be found, before it takes itself to be alone
STARTUP_CALM_S = 0.5  # and until the links around it have stopped changing for this long
VIEW_TIMEOUT_S = 3.0  # the longest wait for a complete view: one flapping link must not stop the election
FIRST_VIEW_TIMEOUT_S = 6.0  # the views of hundreds of nodes that start together take this long to fill
FLOOD_GAPS = 4  # routine gaps that news takes to cross a view; the waits for news grow by this
CLAIM_BACKOFF_S = 0.05  # for each doubling of the better-placed nodes, who claim first and spare the rest
RADIUS_WAIT_S = 4.0  # before a claim beside a wider head: the two may see a node come or go at different times
CLAIM_HOLD_S = 0.35  # a claim stands this long, plus the time for a rival's claim to arrive
CLAIM_HOLD_PER_RIVAL_S = 0.002  # nodes with large views pass news on more slowly

# Reporting
SETTLED_AFTER_S = 1.0  # without a change of role, radius or head
ALARM_AFTER_S = 5.0  # a shared name or a missing head is normal for a moment, after a restart or a failure
OUTAGE_AFTER_S = 2.0  # a node that was served, and has not been for this long, has a problem: a failover is quicker
LOAD_DELAY_LASTS_S = (
    600.0  # a delay that is put down to load for this long is a problem, since a bad link can hide there
)
REFUSAL_LISTED_S = 90.0  # how long `status` lists a sender after its last refused datagram
LONGEST_SLEEP_S = 60.0  # the deadline of a node with nothing to do


def stretch_for_loss(loss: float) -> float:
    """How much longer to wait for an answer on a lossy path: twice as long at 25%."""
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
