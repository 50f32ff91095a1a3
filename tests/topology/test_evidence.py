"""A file is read by what it states. A file that leaves its meaning open is refused, with a way to settle it."""

import json

import pytest

from overlay.errors import InputError
from overlay.topology.series import load_series
from tests.topology.checks import links, told

CHAIN = {"a-b": 5, "b-c": 7}
TRIANGLE = {"a-b": 5, "a-c": 7, "b-c": 9}
MATRIX = ",a,b,c\na,0,5,7\nb,5,0,9\nc,7,9,0\n"


def table(header):
    """CHAIN under these headings. The latency is marked with *, and every other column has other numbers."""
    cells = {"src": ("a", "b"), "dst": ("b", "c")}
    cells |= {name: ("5", "7") for name in header.split(",") if "*" in name}
    columns = [cells.get(name, ("31", "32")) for name in header.split(",")]
    return "\n".join([header.replace("*", ""), *map(",".join, zip(*columns, strict=True))])


@pytest.mark.parametrize(
    "header",
    [
        "ping_id,src,dst,*latency_ms",
        "ping_no,src,dst,*latency",
        "src,dst,ping_sent,ping_received,*avg_latency_ms",
        "src,dst,ping_attempts,ping_payload,*latency",
        "src,dst,num_ping,rtt_samples,rtt_rank,*latency",
        "src,dst,latency_score,*ping",
        "src,dst,rtt_timeout_ms,rtt_std,*latency",
        "src,dst,sla_latency_ms,*latency_ms",
        "src,dst,path_length,*avg",
        "src,dst,hop_distance,queue_length,*mean",
        "src,dst,distance_km,*time_ms",
        "src,dst,min_ms,*avg,max_ms",
        "src,dst,min,*avg,max,mdev",
        "src,dst,best,*Avg,wrst,StDev,Loss%",
        "src,dst,count,*mean,std,min,25%,50%,75%,max",
        "src,dst,p99_ms,*p50_ms",
        "src,dst,rtt_p_99,*rtt_p_50",
        "src,dst,MAXRTT,*AVGRTT",
        "src,dst,max_rtt,*min_rtt",
        "src,dst,max_rtt,*avg_latency",
        "src,dst,ospf_weight,*fibre_latency",
        "src,dst,distance_km,*latency_ipv6",
        "src,dst,Bandbreite,*Latenz (ms)",
        "src,dst,*cost",
        "src,dst,*time",
        "src,dst,*Wert",
        "src,dst,status,*response_time",
        "src,dst,*latency_under_load",
        "round,src,dst,*value",
        "time_s,src,dst,*value",
        "src,dst,*zpoždění",
        "src,dst,*delta_ms",
        "src,dst,*ping_vpn,bandwidth",
        "src,dst,*ping (5 probes)",
        "src,dst,*rtt (ms; n=100),n",
        "src,dst,*latency (interval=1s)",
        "src,dst,*sd_wan_latency_ms,rtt_sd",
        "src,dst,sd_rtt_ms,*mean_ms",
        "src,dst,setup_ms,*min_rtt",
        "src,dst,queue_delay,*min_rtt",
        "src,dst,keepalive_ms,*weight",
        "src,dst,*latency_no_traffic",
        "src,dst,*latency_no_traffic,length_km",
        "src,dst,*RTT (no load),bandwidth",
        "src,dst,*rtt_without_loss,hops",
        "src,dst,rtt_no_load_jitter,*rtt_no_load",
        "src,dst,*rtt_port_443,length_km",
        "src,dst,*rtt_64_bytes",
        "src,dst,*latency_class_a",
        "src,dst,*latency_ok,bandwidth",
        "src,dst,*time_no_load",
        "src,dst,*Laufzeit no load",
        "src,dst,*travel_time",
        "src,dst,*path_time",
    ],
)
def test_the_latency_is_told_from_the_other_columns(load, header):
    assert links(load(table(header))) == CHAIN


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("src,dst,*cost,bandwidth", "no column of latencies among 'cost', 'bandwidth'"),
        ("src,dst,min_mbps,*avg,max_mbps", "no column of latencies"),
        ("src,dst,*value,ping_foo", "no column of latencies"),
        ("src,dst,rtt_ipv4,*rtt_ipv6", "any of 'rtt_ipv4', 'rtt_ipv6' could be"),
        ("src,dst,rtt1,*rtt2", "any of 'rtt1', 'rtt2' could be"),
    ],
)
def test_a_column_in_doubt_is_refused_until_it_is_named(load, refusal, header, cause):
    assert cause in refusal(table(header))
    assert "--columns" in refusal(table(header))
    value = next(name for name in header.split(",") if "*" in name)[1:]
    assert links(load(table(header), columns=f"src,dst,{value}", unit="ms")) == CHAIN


@pytest.mark.parametrize(
    "name", ["hops", "path_length", "ping_id", "igp_weight", "rtt_sd", "hello_s", "no_hops", "rtt_rank", "latency_pct"]
)
def test_a_column_of_something_else_is_refused_and_naming_it_is_not_advised(load, refusal, name):
    text = table(f"src,dst,*{name}")
    assert f"no column of latencies among '{name}'" in refusal(text)
    assert "--" not in refusal(text)
    assert links(load(text, columns=f"src,dst,{name}", unit="ms")) == CHAIN


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,min_us,avg,max_us\na,b,1,5000,9999\nb,c,1,7000,9999\n",
        "src,dst,min_delay,avg,max_delay\na,b,1,2.5,9\nb,c,1,3.5,9\n",
        "src,dst,rtt min/avg/max/mdev\na,b,4.1/5.0/6.2/0.3 ms\nb,c,6.1/7.0/8.2/0.3 ms\n",
        "src,dst,foo,bar\na,b,1,5 ms\nb,c,2,0.007 s\n",
        "src,dst,last_ping,latency\na,b,2025-01-01 10:00,5\nb,c,2025-01-01 10:00,7\n",
        "src,dst,metric,value\na,b,loss,1\na,b,rtt_s,0.005\nb,c,rtt_s,0.007\nb,c,loss,2\n",
        "src,dst,stat,rtt_ms\na,b,min,1\na,b,avg,5\nb,c,avg,7\nb,c,min,2\n",
        "src,dst,bw,bw_unit,latency,latency_unit\na,b,1,Gbps,5000,us\nb,c,1,Gbps,7,ms\n",
        "asn1,asn2,rtt\na,b,5\nb,c,7\n",
        "when,src_addr,dst_addr,rtt\n1,a,b,5\n1,b,c,7\n",
        "provider,here,there,rtt\nx,a,b,5\ny,b,c,7\n",
        "rtt,client,server\n5,a,b\n7,b,c\n",
        "von;nach;Wert\na;b;5\nb;c;7\n",
        "0,1,2\na,b,5\nb,c,7\n",
        ",0,1,2\n0,a,b,5\n1,b,c,7\n",
        ",,0\na,b,5\nb,c,7\n",
        "src,dst,0\na,b,5\nb,c,7\n",
        "index,variable,value\na,b,5\nb,c,7\n",
        "  src dst rtt\n0 a b 5\n1 b c 7\n",
        ",,rtt,rtt\n,,min,mean\nsrc,dst,,\na,b,1,5\nb,c,1,7\n",
        "| | rtt |\n|--|--|\n| ('a', 'b') | 5 |\n| ('b', 'c') | 7 |\n",
        "# Report\n\nOf 3, 20 up.\n\nfrom | to | **RTT**\n--|--|--\n`a` | b | 5\n[b](x) | c | **7**\n\nEnd 1\n",
        "┌───┬───┬───┐\n│ from │ to │ rtt │\n├───┼───┼───┤\n│ a │ b │ 5 │\n│ b │ c │ 7 │\n└───┴───┴───┘\n",
        "a b {'rtt': np.float64(5.0)}\nb c {'rtt': np.int64(7)}\n",
        "src,dst,rtt\na,b,5000\nb,c,7000\nAll values in microseconds\n",
        "RTT in ms\na b 5\nb c 7\n",
        "Distances in km\na b 500\nb c 700\n",
    ],
)
def test_lists_as_tools_write_them(load, text):
    assert links(load(text)) == CHAIN


def test_links_between_two_kinds_of_node(load, refusal):
    rows = "a,x,5\nb,x,7\nb,y,9\n"
    assert links(load("office,dc,rtt\n" + rows)) == {"a-x": 5, "b-x": 7, "b-y": 9}
    assert "ends of links" in refusal("host,protocol,rtt\n" + rows)


@pytest.mark.parametrize(
    "moment", ["timestamp", "round", "seq", "probe", "Run No", "measured_at", "sim_time_s", "ping_id"]
)
@pytest.mark.parametrize("lost", ["0", "-1", "", "timeout"])
def test_a_log_gives_medians_and_lost_probes_are_no_samples(load, moment, lost):
    rows = [f"{at},a,b,{value}\n{at},b,c,{lost}" for at, value in enumerate([4, lost, 90, lost, 5])]
    topology = load("\n".join([f"{moment},src,dst,rtt", *rows]))
    assert links(topology) == {"a-b": 5}
    assert "c" in topology.graph
    assert told(topology, "median from a log of 3 samples")


@pytest.mark.parametrize(
    ("text", "rtt_ms"),
    [
        ("x,src,dst,rtt\n2025-01-01,a,b,4\n2025-01-02,a,b,5\n2025-01-03,a,b,9\n", 5),
        ("src dst rtt date\na b 4 2025-01-01 10:00:00\na b 6 2025-01-01 10:00:01\n", 5),
        ("t,src,dst,rtt\n1,a,b,4ms\n2,a,b,0.005s\n3,a,b,9000us\n", 5),
        ("t,src,dst,rtt,success\n1,a,b,5,true\n2,a,b,1000,false\n3,a,b,1000,false\n", 5),
        ("t,src,dst,rtt,packet_loss\n1,a,b,5,0\n2,a,b,999,100%\n", 5),
        ("t,src,dst,rtt\n1,a,b,3\n2,a,b,5\n1,b,a,6\n", 5),
        ("date,link,src,dst,rtt\n1,x,a,b,4\n1,y,a,b,20\n2,x,a,b,6\n2,y,a,b,22\n", 5),
        ("src,dst,rtt\na,b,9\na,b,0\na,b,5\n", 5),
        ("src,dst,rtt,carrier\na,b,4,x\na,b,5,y\na,b,9,z\n", 4),
        ("date,src,dst,rtt,bytes_received\n2025-01-01,a,b,4,0\n2025-01-01,a,b,9,0\n", 4),
        ("src,dst,rtt,loss\na,b,5,0\nb,c,0,1.0\n", 5),
        ("src,dst,rtt\na,a,0\na,b,5\nb,a,0\nb,b,0\nb,c,0\nc,c,0\n", 5),
        ("src,dst,rtt\na,a,0\na,b,5\nb,b,0\nb,c,-1\nc,c,0\n", 5),
        ("t,src,dst,rtt\n1,a,b,5ms\n2,a,b,0ms\n", 5),
        ("src,dst,min,avg,max\na,b,4,5,6\nb,c,0,0,0\n", 5),
    ],
)
def test_samples_and_parallel_links(load, text, rtt_ms):
    assert links(load(text)) == {"a-b": rtt_ms}


@pytest.mark.parametrize(
    "text",
    [
        "a a 0ms\na b 0ms\nb a 0ms\nb b 0ms\nb c 80ms\nc b 80ms\nc c 0ms\n",
        "src,dst,rtt\na,a,0\na,b,0\nb,b,0\nb,c,80\nc,c,0\n",
        "src,dst,avg_rtt\na,b,0\nb,c,80\n",
        "src,dst,rtt,date\na,b,0 ms,2025-01-01\nb,c,80 ms,2025-01-01\n",
        "a b 0ms\na b 3ms\nb c 80ms\n",
    ],
)
def test_a_0_outside_a_log_is_two_hosts_in_one_place(load, text):
    assert links(load(text)) == {"a-b": 0.01, "b-c": 80}


@pytest.mark.parametrize(
    "text",
    [
        ",rtt_s,rtt_s,rtt_s\ndst,a,b,c\nsrc,,,\na,,.005,.007\nb,.005,,.009\nc,.007,.009,\n",
        ",rtt,rtt,rtt,note\ndst,a,b,c,y\nsrc,,,,y\na,,5,7,y\nb,5,,9,y\nc,7,9,,y\n",
        "SRC,A,B,C,ALL\na,,5,7,6\nb,5,,9,7\nc,7,9,,8\nAll,6,7,8,7\n",
        "src,a,b,c,Alle\na,,5,7,6\nb,5,,9,7\nc,7,9,,8\nAlle,6,7,8,7\n",
        "src,b,c\na,5,7\nb,,9\n",
        "src,b,c,All\na,5,7,6\nb,,9,9\nAll,5,8,7\n",
        "src,a,b,c,All\na,,5,7,6\nb,5,,9,7\nc,7,9,,8\nAll,6,7,8,7\n",
        ",0,1,2,city\n0,0,5,7,a\n1,5,0,9,b\n2,7,9,0,c\n",
        "name,lat,lon,a,b,c,max\na,1,2,0,5,7,7\nb,3,4,5,0,9,9\nc,5,6,7,9,0,9\n",
        ",AA,BB,CC\na,0.2,4,6\nb,6,0.3,8\nc,8,10,0.4\n",
        ",V1,V2,V3\na,0,5,7\nb,5,0,9\nc,7,9,0\n",
        "Distance (km),a,b,c\na,0,500,700\nb,500,0,900\nc,700,900,0\n",
        "Latency under full bandwidth\n" + MATRIX,
    ],
)
def test_matrices_as_tools_write_them(load, text):
    topology = load(text)
    assert (links(topology), len(topology.graph), topology.routed) == (TRIANGLE, 3, True)


CLIENTS = "client,east,west,north\na,1,5,7\nb,6,2,9\nc,8,12,3\n"


@pytest.mark.parametrize(
    ("text", "cause", "flags", "size"),
    [
        ("Packet loss by site\n" + MATRIX, "the title says that the values are 'loss'", {"unit": "ms"}, 3),
        ("# throughput (Gbps)\na b 5\nb c 7\n", "the title says", {"unit": "ms"}, 3),
        ("0 1 0\n1 0 1\n0 1 0\n", "only who is linked", {"unit": "ms"}, 3),
        ("1 2 5 100\n2 3 7 100\n3 4 9 100\n4 1 8 100\n", "add a header", {"columns": "1,2,3"}, 4),
        ("city,country,ping\nOslo,NO,5\nRome,IT,7\n", "ends of links", {"columns": "city,country,ping"}, 4),
        ("1 21.5 23\n2 24.5 20\n3 19.5 19\n", "name,x,y for places", {"format": "edges"}, 6),
        ("Mbps" + MATRIX, "not latencies", {"unit": "ms"}, 3),
        ("name,x,y\na,0.1,0.2\nb,0.3,0.9\n", "unit square", {"unit": "ms"}, 2),
        ("1 120 45\n2 310 88\n3 75 260\n", "points (id x y) or links", {"format": "edges"}, 6),
        ("1 2 45\n2 2 88\n3 1 60\n", "points (id x y) or links", {"format": "edges"}, 3),
        ("a 120 45\nb 310 88\nc 75 260\n", "points (id x y) or links", {"format": "edges"}, 6),
        ("1 a 45\n2 a 88\n3 b 60\n", "numbered samples or links", {"format": "edges"}, 5),
        ("1700000000 a 45\n1700000001 a 88\n", "not the name of a node", {"format": "edges"}, 3),
        ("3 4 2\n1 2 5\n2 3 5\n3 1 5\n1 3 6\n", "count the 3 nodes and 4 links", {"format": "edges"}, 4),
    ],
)
def test_a_flag_that_would_likely_misread_the_file_is_obeyed_but_never_advised(load, refusal, text, cause, flags, size):
    assert cause in refusal(text)
    assert "--" not in refusal(text)
    assert len(load(text, **flags).graph) == size


@pytest.mark.parametrize("text", ["Packet loss by site\n" + MATRIX, "0 1 0\n1 0 1\n0 1 0\n"])
def test_the_line_that_a_refusal_advises_settles_what_the_values_are(load, refusal, text):
    assert "`# RTT in ms`" in refusal(text)
    assert len(load("# RTT in ms\n" + text).graph) == 3


POINTS = "0\t12\t34\n1\t56\t78\n2\t91\t23\n3\t45\t67\n"
GRID = "0\t0\t1\n1\t1\t2\n2\t2\t0\n3\t1\t1\n"
LINKS = "0\t1\t62\n0\t2\t80\n1\t3\t47\n"


@pytest.mark.parametrize(
    "above", ["4 3\n" + POINTS, "4 3\n" + GRID, POINTS, "4\t3\t0\n" + POINTS, "# nodes\n" + POINTS]
)
def test_rows_of_nodes_above_the_links_are_not_taken_for_links(refusal, above):
    assert "the first 4 rows seem to be nodes with coordinates" in refusal(above + LINKS)
    assert "--" not in refusal(above + LINKS)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("4 3\n" + LINKS, 4),
        ("# 3 nodes, 3 links\n1 2 5\n2 3 6\n3 1 7\n2 1 5\n3 2 6\n1 3 7\n", 3),
        ("1 101 5\n2 102 5\n3 103 4\n1 2 9\n2 3 9\n", 6),
    ],
    ids=["counts above links", "a ring in both directions", "a host at each router"],
)
def test_links_that_only_resemble_rows_of_nodes_are_read(load, text, size):
    assert len(load(text).graph) == size


@pytest.mark.parametrize(
    ("text", "cause", "flags", "size"),
    [
        (CLIENTS, "--format matrix", {"format": "matrix"}, 6),
        ("name,lat,lon,ping_ms\na,1,2,5\nb,3,4,7\n", "one place and not a pair", {"format": "places"}, 2),
    ],
)
def test_a_table_in_doubt_is_refused_until_a_flag_settles_it(load, refusal, text, cause, flags, size):
    assert cause in refusal(text)
    assert all(f"--{flag}" in refusal(text) for flag in flags)
    assert len(load(text, **flags).graph) == size


def test_a_files_name_counts_only_where_its_contents_say_nothing(load):
    with pytest.raises(InputError, match="name says that the values are 'bandwidth'"):
        load(MATRIX, "aws_bandwidth_matrix.csv")
    assert links(load("rtt" + MATRIX, "bandwidth.csv")) == TRIANGLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Mbps" + MATRIX, "the values are 'Mbps', not latencies"),
        ("Jitter (ms)" + MATRIX, "not latencies"),
        ("time,rtt,cell,signal\n1,5,1,2\n2,6,2,3\n3,7,3,1\n4,6,3,1\n5,7,1,1\n", "ends of links"),
        ("MB/s" + MATRIX, "not latencies"),
        ("src,dst,MB/s\na,b,5\n", "no column of latencies"),
        ("host,min,avg,max\na,1,2,3\nb,2,3,4\nc,3,4,5\n", "ends of links"),
        ("a b: 5\nb c: 7\n", "'b:' is not the name of a node"),
        ("hops" + MATRIX, "not latencies"),
        ("src,dst,metric,value\na,b,loss,5\n", "says that the values are 'loss'"),
        (MATRIX + "a,0,6,8\nb,6,0,9\nc,8,9,0\n", "'a' has several rows or columns"),
        ("|from|to|rtt|\n|-|-|-|\n|a|b|5|\n\n|from|to|bw|\n|-|-|-|\n|a|b|1|\n", "line 5: a second table"),
        ("a b {'rtt': 5}\nb c {'delay': 5}\n", "line 2: this link has 'delay', and others have 'rtt'"),
        ("a : xmt/rcv/%loss = 3/3/0%, min/avg/max = 1/2/3\n", "output of fping"),
        ("PING a (a) 56(84) bytes of data.\n64 bytes from a: icmp_seq=1 ttl=64 time=5 ms\n", "output of ping"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 5\n", "Matrix Market"),
        ("NAME: x\nNODE_COORD_SECTION\n1 2 3\n2 3 4\nEOF\n", "TSPLIB"),
        ("links:\n  - from: a\n    to: b\n", "YAML"),
        (b"\x93NUMPY\x01\0", "NumPy array"),
    ],
)
def test_what_holds_no_latencies_is_named(refusal, text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Title\nQ,rtt,P,Slow Path\nb,1,a,5\nc,1,b,7\n", "p,q,slow path"),
        ("Q,rtt,P,slow\nb,1,a,5\nc,1,b,7\n", (3, 1, 4)),
        ("src,dst,rtt,rtt\na,b,1,5\nb,c,1,7\n", "1,2,4"),
        ("src,dst,rtt,slow\na,b,1,5\nb,c,1,7\n", "slow"),
        ("1700000000 a b 4\n1700000001 a b 6\n1700000001 b c 7\n", "2,3,4"),
        ("a b {'rtt': 1, 'slow': 5}\nb c {'rtt': 1, 'slow': 7}\n", "source,target,slow"),
        (json.dumps([{"p": "a", "q": "b", "r": {"slow": 5}}, {"p": "b", "q": "c", "r": {"slow": 7}}]), "p,q,slow"),
        ("graph { a -- b [rtt=1, slow=5]; b -- c [rtt=1, slow=7] }", "source,target,slow"),
    ],
)
def test_columns_by_name_or_position(load, text, columns):
    assert links(load(text, columns=columns)) == CHAIN


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("src,dst,nope", "names 'nope', but the columns are 'src', 'dst', 'rtt'"),
        ("nope", "'nope', which the links lack"),
        ("1,2,9", "names column 9"),
        ("src,dst", "three different columns"),
        ("src,src,rtt", "three different columns"),
        ("src,SRC,rtt", "three different columns"),
    ],
)
def test_wrong_columns_are_refused(refusal, columns, cause):
    assert cause in refusal(table("src,dst,*rtt"), columns=columns)


def test_a_series_takes_columns(write):
    paths = [write(table("src,dst,rtt,*slow"), name) for name in ("t1", "t2")]
    assert [links(step) for step in load_series(paths, columns="src,dst,slow")] == [CHAIN, CHAIN]
