"""Files with extra columns, remarks and corner cells that could mislead the reader about the ends or the values."""

import pytest

from tests.topology.checks import links

CHAIN = {"a-b": 5, "b-c": 7}
MATRIX = ",a,b,c\na,0,5,\nb,5,0,7\nc,,7,0\n"


@pytest.mark.parametrize(
    "text",
    [
        "host,peer,rtt_ms,src_zone,dst_zone\na,b,5,x,y\nb,c,7,y,x\n",
        "host,peer,rtt_ms,src_region,dst_region\na,b,5,x,y\nb,c,7,y,z\n",
        "src_zone,dst_zone,client,server,rtt\nx,y,a,b,5\ny,z,b,c,7\n",
        "zone_a,zone_b,here,there,rtt\nx,y,a,b,5\ny,x,b,c,7\n",
        "No,router,neighbor,rtt,src_site,dst_site\n1,a,b,5,x,y\n2,b,c,7,y,x\n",
        "#,router,neighbor,rtt\n1,a,b,5\n2,b,c,7\n",
        "customer,product,rtt,src_site,dst_site\np,q,5,a,b\nr,s,7,b,c\n",
        "provider,protocol,rtt,src_addr,dst_addr\np,q,5,a,b\np,r,7,b,c\n",
        "dev,peer_dev,rtt\na,b,5\nb,c,7\n",
        "hop,next_hop,rtt\na,b,5\nb,c,7\n",
        "office,dc,rtt,backup_dc\na,b,5,y\nc,b,7,b\n",
        "10 Gbps backbone\nsrc_addr dst_addr delay\na b 2.5\nb c 3.5\n",
        "# u v delay\na b 2.5\nb c 3.5\n",
        ",to_b,to_c,to_a\na,5,,0\nb,0,7,5\nc,7,0,\n",
    ],
)
def test_the_ends_are_found_among_other_columns_of_names(load, text):
    assert links(load(text)) == CHAIN


def test_two_kinds_of_node_are_told_from_a_list_of_hosts(load, refusal):
    assert len(links(load("office,cloud,rtt\na,x,5\na,y,6\nb,x,7\nb,y,8\n"))) == 4
    for header in "office,cloud,rtt", "host,region,rtt", "host,status,rtt":
        assert "ends of links" in refusal(f"{header}\na,x,5\nb,x,6\nc,y,7\n")


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,kind,latency\na,b,long distance,5\nb,c,metro,7\n",
        "src,dst,kind,latency\na,b,long distance,9\na,b,metro,5\nb,c,low latency,7\n",
        "src,dst,measurement,rtt\na,b,ping,5\nb,c,tcp,7\n",
        "src,dst,type,latency\na,b,delay,5\nb,c,delay,7\n",
        "src,dst,type,value\na,b,rtt,5\na,b,loss,1\nb,c,rtt,7\nc,a,loss,1\n",
        "src,dst,length_km,hello\na,b,500,10s\nb,c,700,10s\n",
        "src,dst,length_km,sla_latency_ms\na,b,500,50\nb,c,700,50\n",
        "src,dst,weight,convergence\na,b,5,2s\nb,c,7,200ms\n",
        "src,dst,length_km,time\na,b,100,5 ms\nb,c,100,7 ms\n",
        "No,src,dst,rtt\n1,a,b,5\n2,b,c,7\n3,a,b,40\n4,b,c,40\n",
        "src,dst,rtt,install_date\na,b,5,2019-01-01\na,b,9,2021-01-01\nb,c,7,2019-01-01\nc,b,7,2019-01-01\n",
        "No,src,dst,rtt\n1,a,b,4\n2,b,c,7\n3,a,b,5\n4,b,c,6\n5,a,b,90\n6,b,c,8\n",
        'src,dst,rtt,vlans\na,b,5.000,"10,20"\nb,c,7.000,30\n',
        "src;dst;rtt;version\na;b;5,000;1.2\nb;c;7,0;1.3\n",
    ],
)
def test_other_columns_change_nothing(load, text):
    assert links(load(text)) == CHAIN


def test_columns_bring_back_every_row(load):
    text = "# Traffic\nsrc,dst,kind,value\na,b,long distance,5\nb,c,ping,7\n"
    assert links(load(text, columns="src,dst,value")) == CHAIN


@pytest.mark.parametrize(
    ("column", "answered", "lost"),
    [("loss", "0", "1.0"), ("loss", "0.5%", "100%"), ("status", "backup", "no reply"), ("lost", "0", "3")],
)
@pytest.mark.parametrize("clock", ["note", "timestamp"])
def test_a_row_says_whether_its_0_is_a_value(load, clock, column, answered, lost):
    text = f"src,dst,rtt,{column},{clock}\na,b,5,{answered},1\nb,c,0,{answered},1\nc,d,0,{lost},1\n"
    assert links(load(text)) == {"a-b": 5, "b-c": 0.01}


@pytest.mark.parametrize(
    "remark",
    [
        "links of the high speed network",
        "no packet loss",
        "10 Gbps",
        "measured at peak traffic",
        "Latency in US offices",
        "RTT in us-east-1",
        "ping interval in seconds",
    ],
)
def test_a_word_in_passing_changes_nothing(load, remark):
    for text in f"# {remark}\na b 5\nb c 7\n", f"{remark}\n{MATRIX}", f"src,dst,value\na,b,5\nb,c,7\n# {remark}\n":
        assert links(load(text, "high_speed.csv")) == CHAIN


@pytest.mark.parametrize("corner", ["avg of 10 packets", "speed test", "100% delivered", "rtt (jitter removed)"])
def test_a_word_in_the_corner_changes_nothing(load, corner):
    assert links(load(corner + MATRIX)) == CHAIN


@pytest.mark.parametrize("corner", ["Speed", "AWS bandwidth (Gbps)", "RTT jitter", "packet loss (%)", "hop count"])
def test_a_corner_that_names_another_quantity_yields_only_to_a_flag(load, refusal, corner):
    assert "not latencies; if they are latencies after all, write rtt_ms in that cell" in refusal(corner + MATRIX)
    assert links(load(corner + MATRIX, unit="ms")) == CHAIN


def test_a_matrix_without_names_may_have_gaps_on_its_diagonal(load):
    assert links(load("-,5.5,7\n5.5,-,9\n7,9,-\n")) == {"0-1": 5.5, "0-2": 7, "1-2": 9}


@pytest.mark.parametrize("header", ["id,peer_id", "probe,target", "i,j"])
def test_nodes_that_count_up_are_no_row_numbers(load, header):
    assert links(load(f"{header},rtt,bw\n1,2,5,10\n2,3,7,10\n3,1,9,10\n")) == {"1-2": 5, "2-3": 7, "1-3": 9}


@pytest.mark.parametrize("attribute", ['hello "500ms"', 'refresh "30s"', "fibres 2"])
def test_other_attributes_do_not_hide_coordinates(load, attribute):
    nodes = 'node [ id "a" x 0 y 0 ] node [ id "b" x 300 y 400 ]'
    assert links(load(f'graph [ {nodes} edge [ source "a" target "b" {attribute} ] ]')) == {"a-b": 5}
