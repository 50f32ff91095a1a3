import base64
import codecs
import io
import math
import socket
import subprocess
import tomllib
from pathlib import Path
from string import ascii_lowercase

import pytest

from overlayd import Config, InputError
from overlayd.cli.main import main
from overlayd.config.advice import warnings_about
from overlayd.config.files import new_key, read_keys
from overlayd.config.options import OPTIONS
from overlayd.testbed.processes import PYTHON

WINDOWS_ENCODINGS = [
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (b"", "utf-16-le"),
    (b"", "utf-8"),
]


@pytest.fixture
def shown(overlayd):
    def show(*argv):
        code, out, err = overlayd("check-config", "--show", *argv)
        assert code == 0, err
        return tomllib.loads(out)

    return show


@pytest.fixture
def file(tmp_path):
    return tmp_path / "overlayd.toml"


def test_defaults(shown):
    settings = shown()
    assert (settings["listen"], settings["http"]) == ("127.0.0.1:7468", "127.0.0.1:9468")
    assert (settings["opening-cost"], settings["demand"], settings["profile"]) == (100, 1, "tuned")
    assert settings["name"] == socket.gethostname()


def test_the_defaults_of_an_image_lose_to_every_other_source(shown, file, monkeypatch, overlayd):
    monkeypatch.setenv("OVERLAYD_DEFAULT_HTTP", "0.0.0.0:9468")
    assert shown()["http"] == "0.0.0.0:9468"
    assert shown("--http", "127.0.0.1:1")["http"] == "127.0.0.1:1"
    file.write_text("http = false")
    assert shown(file)["http"] == "off"
    monkeypatch.setenv("OVERLAYD_HTTP", "")
    assert shown()["http"] == "127.0.0.1:9468"

    monkeypatch.setenv("OVERLAYD_DEFAULT_DEMMAND", "2")
    assert "did you mean OVERLAYD_DEFAULT_DEMAND?" in overlayd("check-config")[2]
    monkeypatch.setenv("OVERLAYD_DEFAULT_DEMAND", "much")
    assert "OVERLAYD_DEFAULT_DEMAND: " in overlayd("check-config")[2]


def test_the_control_socket_is_on_for_the_command_and_off_in_python(shown, file):
    assert (shown()["control"], Config().control, Config(control=None).control) == ("auto", "off", "off")
    file.write_text("control = false")
    assert shown(file)["control"] == "off"


def test_moves_and_a_capacity_can_be_switched_off_by_a_stronger_source(shown, file):
    file.write_text("moves = false\nmax-clients = 5")
    assert (shown()["moves"], shown("--no-moves")["moves"], shown("--moves", "off")["moves"]) == (True, False, False)
    assert (shown(file)["moves"], shown(file, "--moves", "on")["moves"]) == (False, True)
    assert (shown(file)["max-clients"], shown(file, "--max-clients", "off").get("max-clients")) == (5, None)


def test_paths_in_a_file_are_relative_to_it(shown, file):
    file.write_text('control = "socket"\nstate-file = "state"')
    assert [shown(file)[key] for key in ("control", "state-file")] == [f"{file.parent}/socket", f"{file.parent}/state"]


def test_the_state_file_may_replace_neither_the_configuration_nor_the_keys(overlayd, file, key_file, tmp_path):
    (tmp_path / "link").symlink_to(key_file)
    for state, kind in (file.name, "configuration"), ("link", "key"):
        file.write_text(f'key-file = "key"\nstate-file = "{state}"')
        code, _, err = overlayd("check-config", file)
        assert (code, f"would replace the {kind} file" in err) == (2, True)


def test_flags_win_then_variables_then_the_file(shown, file, monkeypatch):
    file.write_text('name = "file"\ncluster = "file"\nopening_cost = 7\npeer = ["file:1"]\n')
    monkeypatch.setenv("OVERLAYD_CONFIG", str(file))
    monkeypatch.setenv("OVERLAYD_NAME", "variable")
    monkeypatch.setenv("OVERLAYD_CLUSTER", "variable")
    monkeypatch.setenv("OVERLAYD_OPENING_COST", "")
    settings = shown("--name", "flag", "--peer", "one", "--peer", "two:2")
    assert (settings["name"], settings["cluster"], settings["opening-cost"]) == ("flag", "variable", 7)
    assert settings["peer"] == ["one:7468", "two:2"]


def test_variables_hold_lists_tables_and_switches(shown, monkeypatch):
    monkeypatch.setenv("OVERLAYD_JOIN", "a:1, b:2 [::1]:3")
    monkeypatch.setenv("OVERLAYD_META", "port=80,zone=eu west, tags=a,b")
    monkeypatch.setenv("OVERLAYD_INSECURE", "True")
    settings = shown()
    assert settings["join"] == ["a:1", "b:2", "[::1]:3"]
    assert settings["meta"] == {"port": "80", "zone": "eu west", "tags": "a,b"}
    assert settings["insecure"] is True


def test_a_meta_flag_is_one_pair_whatever_it_holds(shown):
    assert shown("--meta", "query=a=1,b=2")["meta"] == {"query": "a=1,b=2"}


def test_what_is_shown_reads_back_the_same(shown, file, overlayd):
    flags = ["--opening-cost", "inf", "--meta", 'a.b="é"', "--http", "off", "--on-change", "echo '$x' \\"]
    file.write_text(overlayd("check-config", "--show", *flags)[1], encoding="utf-8")
    assert shown(file) == shown(*flags)
    assert shown(file)["opening-cost"] == math.inf


def test_what_is_shown_is_utf_8_in_every_locale(monkeypatch):
    monkeypatch.setattr("sys.stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["check-config", "--show", "--name", "Zürich"]) == 0
    assert tomllib.loads(out.buffer.getvalue().decode())["name"] == "Zürich"


def test_variables_of_hooks_and_kubernetes_pass_but_a_slip_is_pointed_out(overlayd, monkeypatch):
    for name in "ROLE HEAD HEAD_ADDRESS REASON PORT HTTP_PORT SERVICE_HOST PORT_7468_UDP DATA PEERS".split():  # noqa: SIM905
        monkeypatch.setenv(f"OVERLAYD_{name}", "tcp://somewhere")
    code, _, err = overlayd("check-config")
    assert (code, err) == (0, "overlayd: warning: OVERLAYD_PEERS is ignored: did you mean OVERLAYD_PEER?\n")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--require-encryption", "needs a key: give --key-file"),
        ("--failover 0", "--failover: expected 0.1 to 30 seconds"),
        ("--drain-timeout nan", "--drain-timeout: expected 0 to 3600 seconds"),
        ("--max-clients 2.5", "--max-clients: expected a whole number"),
        ("--moves some", "--moves: expected true or false, or on or off"),
        ("--distance near", "--distance: expected auto, direct or path"),
        ("--opening-cost -5", "opening cost must be from 0"),
        ("--demand nan", "demand must be from 0"),
        ("--demand lots", "--demand: expected a number, not 'lots'"),
        ("--peer host:99999", "--peer: bad address 'host:99999'"),
        ("--join 0.0.0.0:7468", "must be that of one host"),
        ("--advertise [::]", "must be that of one host"),
        ("--hook-retries 1.5", "expected a whole number from 0"),
        ("--hook-retries -1", "expected a whole number from 0"),
        ("--dns 1.2.3:4", "--dns: bad address"),
        ("--dns-domain a..b", "expected a domain"),
        ("--dns-domain .", "expected a domain"),
        ("--state-file key --key-file ./key", "would replace the key file"),
        ("--listen 1.2.3:4", "--listen: bad address"),
        ("--listen 0.0.0.0", "--insecure"),
        ("--listen [::]:7468", "--insecure"),
        ("--listen some-name:7468", "--insecure"),
        ("--interface eth0", "add --listen"),
        ("--interface 127.0.0.1", "not the name of an interface"),
        ("--profile fast", "expected tuned or paper"),
        ("--meta port", "expected KEY=VALUE"),
        ("--meta a-b=1 --meta A_B=2", "meta keys must differ"),
        ("--hook-timeout 0", "seconds"),
        ("--key-file /no/such/file", "/no/such/file: cannot read"),
        ("--config /dev/zero", "larger than 1 MiB"),
        ("--pear x", "--pear"),
    ],
)
def test_a_bad_flag_gets_one_line_that_names_it(overlayd, flags, cause):
    code, out, err = overlayd("check-config", *flags.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"peers = []", "unknown key 'peers'; did you mean peer?"),
        (b"opening-cost = 1\nopening_cost = 2", "set twice"),
        (b"zone = 'a'\n#zone = 'b'\nzone = 'c'\ndemand = 1\n", "'zone' is set twice, on lines 1 and 3"),
        (b"dns = 'off'\r\ndns='off'", "'dns' is set twice, on lines 1 and 2"),
        (b"meta = { a = 1, a.b = 2 }", "not valid TOML"),
        (b"opening-cost = true", "opening-cost: expected a number"),
        (b"peer = [7468]", "peer: expected text"),
        (b"\nname = ams", "line 2"),
        (b"[meta]\nport = 1\nopening-cost = 5", "move it above"),
        (b'\nname = "Z\xfcrich"', "line 2: this is not utf-8"),
        (b"peer = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_gets_one_line_that_names_it(overlayd, file, content, cause):
    file.write_bytes(content)
    code, _, err = overlayd("check-config", file)
    assert (code, err.count("\n")) == (2, 1)
    assert str(file) in err
    assert cause in err


COSTLY_FILES = {
    "a dotted key": ("a." * 30_000 + "a = 1", "line 1: the file may have up to 800 keys"),
    "quoted parts": ('"a=" . ' * 30_000 + "a = 1", "800 keys"),
    "an open table": ("[" + "a." * 500_000, "800 keys"),
    "many tables": ("".join(f"[t{number}]\n" for number in range(100_000)), "line 801"),
    "nested tables": ("name = " + "{a.a.a.a.a.a.a.a = " * 250 + "1" + "}" * 250, "800 keys"),
    "a long number": ("demand = 0x" + "f" * 9000, "up to 1000 characters"),
    "an open string": ('name = "' + '\\"' * 500_000, "not valid TOML"),
    "commas": ('meta = "a=1' + "," * 1_000_000 + '"', "meta may hold"),
    "a long host": ('service-check = "http://' + "é." * 300_000 + '/"', "up to 254 characters"),
    "a long address": ('listen = "' + "a." * 500_000 + '"', "bad address"),
}


@pytest.mark.long
@pytest.mark.parametrize("kind", COSTLY_FILES)
def test_a_costly_file_is_refused_within_5_s_of_processor_time_and_1_gib(file, kind):
    text, cause = COSTLY_FILES[kind]
    file.write_text(text, encoding="utf-8")
    command = ["prlimit", "--cpu=5", f"--as={1 << 30}", *PYTHON, "overlayd", "check-config", file]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n"), len(result.stderr) < 600) == (2, 1, True)
    assert cause in result.stderr


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_in_strings_and_comments_do_not_count_as_keys(shown, file, quotes):
    hook = "echo " + "a.b=[c] " * 900 + "x" * 2000
    names = (first + second for first in ascii_lowercase for second in ("", *ascii_lowercase))
    meta = "".join(f"meta.{name} = ''\n" for name in sorted(names, key=len)[:179])  # as many as meta holds
    file.write_text(f"# it's {hook}\non-change = {quotes}{hook}{quotes}\n{meta}")
    assert shown(file)["on-change"] == hook


@pytest.mark.parametrize("key", ["max_clients", "require-encryption", "drain-timeout", "failover"])
def test_meta_that_0_1_took_still_opens_though_it_now_names_an_option(overlayd, file, key):
    file.write_text(f'[meta]\n{key} = "5"\n')
    code, out, err = overlayd("check-config", "--show", str(file))
    assert (code, tomllib.loads(out)["meta"]) == (0, {key: "5"})
    assert f"{key} is meta, and sets nothing" in err


@pytest.mark.parametrize(("mark", "encoding"), WINDOWS_ENCODINGS)
def test_files_saved_on_windows(shown, file, key_file, mark, encoding):
    first, second = new_key(), new_key()
    key_file.write_bytes(mark + f"# keys\r\n{first}\r\n\r\n {second} # old\r\n".encode(encoding))
    file.write_bytes(mark + 'name = "Zürich"\r\nkey-file = "key"\r\n[meta]\r\nport = 80\r\n'.encode(encoding))
    settings = shown(file)
    assert (settings["name"], settings["meta"], settings["key-file"]) == ("Zürich", {"port": "80"}, str(key_file))
    assert read_keys(key_file) == (base64.b64decode(first), base64.b64decode(second))


def test_keygen_makes_a_new_key_each_time(overlayd, key_file):
    key_file.write_text(overlayd("keygen")[1] + overlayd("keygen")[1])
    assert len(set(read_keys(key_file))) == 2


def test_a_bad_key_is_named_by_its_line_and_never_quoted(key_file):
    cut_short = new_key()[:-4]
    key_file.write_text(f"{new_key()}\n{cut_short}\n")
    with pytest.raises(InputError, match="line 2") as caught:
        read_keys(key_file)
    assert cut_short[:8] not in str(caught.value)


def test_an_empty_key_file_does_not_switch_authentication_off(overlayd, key_file):
    key_file.write_text("# none yet\n")
    assert overlayd("check-config", "--listen", "0.0.0.0", "--key-file", key_file)[0] == 2


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--peer 192.0.2.7", "beyond loopback"),
        ("--peer 127.0.0.2 --max-clients 5", "--max-clients has no effect"),
        ("--join 127.0.0.2 --profile paper --failover 1", "--failover has no effect"),
        ("--peer [::1]", "[::] serves both"),
        ("--listen 0.0.0.0 --insecure", "there is no key"),
    ],
)
def test_likely_mistakes_are_warnings(overlayd, flags, warning):
    code, _, err = overlayd("check-config", *flags.split())
    assert code == 0
    assert warning in err


def test_a_key_that_all_may_read_is_a_warning(overlayd, key_file):
    assert overlayd("check-config", "--key-file", key_file)[2] == ""
    key_file.chmod(0o644)
    assert "every user may read" in overlayd("check-config", "--key-file", key_file)[2]


def test_programs_get_the_same_checks(key_file):
    assert Config(key_file=key_file, peer=["[0:0::1]"]).peer == ("[::1]:7468",)
    with pytest.raises(InputError, match="peer: bad address"):
        Config(peer=["a b:c"])


def test_every_option_is_documented():
    page = (Path(__file__).parents[2] / "docs/configuration.md").read_text(encoding="utf-8")
    assert [key for key in OPTIONS if f"`--{key.replace('_', '-')}" not in page] == []


@pytest.mark.parametrize("option", ["service_command", "on_change", "service_check", "ready_check", "health_check"])
def test_a_command_that_was_copied_with_no_break_spaces_gets_a_warning(option):
    (warning,) = warnings_about(Config(**{option: "serve\N{NO-BREAK SPACE}now"}))
    assert warning.startswith(f"--{option.replace('_', '-')} holds a no-break space")
