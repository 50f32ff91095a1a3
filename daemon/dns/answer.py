"""Turn the bytes of a DNS query into the bytes of its answer, with no I/O and no state.

The domain's length is limited so that every answer fits in 512 bytes. So no answer is ever truncated.
"""

from typing import NamedTuple

from dnslib import AAAA, CLASS, EDNS0, OPCODE, QTYPE, RCODE, RR, SOA, SRV, A, DNSHeader, DNSQuestion, DNSRecord
from dnslib.buffer import BufferError as ShortRead
from dnslib.dns import DNSBuffer, DNSError, DNSLabel

from .zone import BACKUP, HEAD, Name, Zone

TTL_S = 1  # negative answers have this TTL too, since an election is over in about that time
MAX_QUERY_BYTES = 1232  # the size that EDNS commonly takes to be safe from fragmentation
MAX_ADDITIONAL = 2  # a query may carry two additional records: EDNS and a signature
HEADER_BYTES = 12
BADVERS = 16  # the code for an unknown EDNS version; its upper bits travel in the EDNS record
RESULTS = ("noerror", "nodata", "nxdomain", "refused", "formerr", "notimp", "badvers", "ignored")
_ANY_CLASS = 255
_DNSSEC_OK = 1 << 15
# The SOA record's serial and timers. There are no zone transfers, so only the last, the negative TTL, matters.
_SOA_TIMES = (1, 3600, 600, 86_400, TTL_S)


class Reply(NamedTuple):
    data: bytes  # empty: send nothing
    result: str  # one of RESULTS


class _QueryBuffer(DNSBuffer):  # type: ignore[misc]
    def decode_name(self, last: int = -1) -> DNSLabel:
        """Refuse compressed names. A query has no use for them, and a loop of pointers would keep dnslib busy."""
        if last != -1:
            raise DNSError("a compressed name")
        name = super().decode_name()
        if len(name) > 253 or any(len(label) > 63 for label in name.label):
            raise DNSError("too long a name")
        return name


def answer(query: bytes, zone: Zone) -> Reply:
    if len(query) < HEADER_BYTES:
        return Reply(b"", "ignored")
    buffer = _QueryBuffer(query)
    header = DNSHeader.parse(buffer)
    if header.qr:  # ignore a response, or two servers could reply to each other for ever
        return Reply(b"", "ignored")
    reply = DNSRecord(DNSHeader(header.id, 0, qr=1, opcode=header.opcode, rd=header.rd, cd=header.cd))
    try:
        question, edns = _parse(header, buffer)
    except (DNSError, ShortRead):
        return _finish(reply, "formerr" if header.opcode == OPCODE.QUERY else "notimp")
    reply.add_question(question)
    if edns is not None:
        unknown_version = bool(edns >> 16 & 0xFF)
        flags = "do" if edns & _DNSSEC_OK else ""
        reply.add_ar(EDNS0(ext_rcode=BADVERS >> 4 if unknown_version else 0, flags=flags, udp_len=MAX_QUERY_BYTES))
        if unknown_version:
            return _finish(reply, "badvers")
    return _finish(reply, _look_up(reply, zone) if header.opcode == OPCODE.QUERY else "notimp")


def _parse(header: DNSHeader, buffer: _QueryBuffer) -> tuple[DNSQuestion, int | None]:
    """Return the question, and the EDNS version and flags (None without EDNS). Record data is skipped unread."""
    if header.q != 1 or header.a or header.auth > 1 or header.ar > MAX_ADDITIONAL or len(buffer) > MAX_QUERY_BYTES:
        raise DNSError("not one plain question")
    question = DNSQuestion.parse(buffer)
    edns = None
    for _ in range(header.auth + header.ar):
        owner = buffer.decode_name()
        kind, _, ttl, length = buffer.unpack("!HHIH")
        buffer.get(length)
        if kind == QTYPE.OPT:
            if edns is not None or owner != ".":
                raise DNSError("a misplaced EDNS record")
            edns = ttl
    return question, edns


def _look_up(reply: DNSRecord, zone: Zone) -> str:
    question = reply.q
    spelt: Name = question.qname.label  # answers keep the asker's letter case, which some resolvers check
    lowered = tuple(label.lower() for label in spelt)
    name = lowered[: -len(zone.domain)]
    domain = spelt[-len(zone.domain) :]
    ours = lowered[-len(zone.domain) :] == zone.domain and question.qclass in (CLASS.IN, _ANY_CLASS)
    if not ours or question.qtype in (QTYPE.AXFR, QTYPE.IXFR):
        return "refused"
    reply.header.aa = 1
    record = _record(name, spelt, domain, zone)
    if record is None or question.qtype not in (record.rtype, QTYPE.ANY):
        reply.add_auth(_record((), domain, domain, zone))
        return "nodata" if zone.has(name) else "nxdomain"
    reply.add_answer(record)
    if record.rtype == QTYPE.SRV:
        reply.ar.insert(0, _record(HEAD, HEAD + domain, domain, zone))
    return "noerror"


def _record(name: Name, owner: Name, domain: Name, zone: Zone) -> RR | None:
    """Return the record for `name`, or None. `name` is relative to the domain; `owner` is the full name to show."""
    if name == ():
        kind, data = QTYPE.SOA, SOA(domain, (b"hostmaster", *domain), _SOA_TIMES)
    elif address := {HEAD: zone.address, BACKUP: zone.backup}.get(name):
        octets = tuple(address.packed)
        kind, data = (QTYPE.A, A(octets)) if address.version == 4 else (QTYPE.AAAA, AAAA(octets))
    elif name in zone.ports:
        kind, data = QTYPE.SRV, SRV(port=zone.ports[name], target=HEAD + domain)
    else:
        return None
    return RR(owner, kind, ttl=TTL_S, rdata=data)


def _finish(reply: DNSRecord, result: str) -> Reply:
    if result not in ("nodata", "badvers"):
        reply.header.rcode = getattr(RCODE, result.upper())
    return Reply(bytes(reply.pack()), result)
