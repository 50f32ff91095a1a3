"""A reload reports the keys that the daemon now has, and never suggests that it took keys which it did not."""

import asyncio
import re
from dataclasses import replace

import pytest

from overlay.protocol.settings import fingerprint
from overlay.protocol.wire.envelope import Envelope
from overlayd import Daemon
from overlayd.cli.main import Parser
from overlayd.config.files import new_key, read_keys
from overlayd.config.sources import add_options, load_config
from overlayd.control import client
from overlayd.node import isolation
from support.nets import KEY, OTHER_KEY
from tests.daemon.helpers import embedded, in_loop, until


class FromFile(Daemon):
    def __init__(self, text, tmp_path):
        self.file = tmp_path / "overlayd.toml"
        self.file.write_text(f'name = "a"\nlisten = "127.0.0.1:0"\nhttp = "off"\ncontrol = "./control"\n{text}')
        add_options(parser := Parser())
        self._args = parser.parse_args(["--config", str(self.file), "--control", "control"])
        super().__init__(load_config(self._args))

    def reload(self):
        self.reconfigure(load_config(self._args))


@pytest.fixture
def command(overlayd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *argv: asyncio.to_thread(overlayd, *argv, "--control", "control")


def prints(file):
    return [fingerprint(key) for key in read_keys(file)]


def test_a_fingerprint_never_changes_and_is_no_part_of_a_key_or_a_tag():
    assert fingerprint(KEY) == "b5766222" != fingerprint(OTHER_KEY)
    assert bytes.fromhex(fingerprint(KEY)) not in KEY + Envelope("overlayd", (KEY,)).seal(b"")


@in_loop
async def test_each_step_of_a_rotation_is_told(command, key_file):
    async with embedded("a", control="control", key_file=key_file):
        (old,) = prints(key_file)
        assert await command("reload") == (0, f"a has reloaded; its keys are unchanged: {old}\n", "")
        key_file.write_text(f"{key_file.read_text()}\n{(key := new_key())}")
        new = prints(key_file)[1]
        assert (await command("reload"))[1] == f"a has reloaded; its keys are now {old} (signs), {new}\n"
        assert re.search(rf"keys +{old} \(signs\), {new}", (await command("status"))[1])
        assert f"  {old} {new}" in (await command("members"))[1]
        key_file.write_text(key)
        assert (await command("reload"))[1].endswith(f"its keys are now {new}; it no longer accepts {old}\n")


@in_loop
async def test_a_credential_that_systemd_has_not_renewed_fails_the_reload(command, key_file, tmp_path, monkeypatch):
    (copy := tmp_path / "credentials/key").parent.mkdir()
    copy.touch(0o600)
    copy.write_text(key_file.read_text())
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(copy.parent))
    monkeypatch.setenv("OVERLAYD_KEY_FILE", str(copy))
    async with FromFile('key-file = "key"', tmp_path):
        code, _, err = await command("reload")
        assert (code, "is systemd's copy" in err) == (0, True)
        key_file.write_text(new_key())
        code, out, err = await command("reload")
        assert (code, out) == (1, "")
        assert f"holds {prints(key_file)[0]}, but the daemon reads systemd's copy, which holds {prints(copy)[0]}" in err
        copy.write_text(key_file.read_text())
        assert (await command("reload"))[::2] == (0, "")


@in_loop
async def test_an_edit_that_a_variable_overrides_is_pointed_out(command, key_file, tmp_path, monkeypatch):
    monkeypatch.setenv("OVERLAYD_KEY_FILE", str(key_file))
    monkeypatch.setenv("OVERLAYD_DEMAND", "3")
    async with FromFile('key-file = "key"\ndemand = 2', tmp_path) as a:
        assert (await command("reload"))[::2] == (0, "")
        a.file.write_text(a.file.read_text().replace('"key"', '"other"').replace("= 2", "= 5"))
        warnings = (await command("reload"))[2].splitlines()
        assert [re.search(r"warning: (\S+) in .* has no effect", line)[1] for line in warnings] == [
            "key-file",
            "demand",
        ]
        assert (await command("reload"))[2].endswith(f"the keys come from {key_file}\n")


def test_check_config_says_what_it_has_read(overlayd, tmp_path, key_file):
    assert "no configuration file was read" in overlayd("check-config")[1]
    assert overlayd("check-config", "--show")[1].startswith("# no configuration file was read")
    (file := tmp_path / "a.toml").write_text('key-file = "key"')
    assert overlayd("check-config", file)[1].endswith(f"with 1 key: {prints(key_file)[0]}\nread {file}\n")


@pytest.mark.parametrize("option", ["join", "peer"])
@in_loop
async def test_a_node_does_not_warn_of_having_no_link_to_itself(option, records, caplog, monkeypatch):
    monkeypatch.setattr(isolation, "INTERVAL_S", 0.01)
    records["seed.test"] = ["127.0.0.1"]
    async with embedded("seed") as seed, embedded("deaf", cluster="other") as deaf:
        own = [seed.address, seed.address.replace("127.0.0.1", "seed.test")]
        with monkeypatch.context() as unresolved:  # until its own name resolves, the node is right to warn
            unresolved.setattr(seed._runtime.driver, "warn", lambda _: None)
            seed.reconfigure(replace(seed.config, **{option: own}))
            await until(lambda: not seed._runtime.network.resolver.unresolved)
            await asyncio.sleep(0.05)
        seed.reconfigure(replace(seed.config, **{option: [*own, deaf.address]}))
        await until(lambda: "alone" in caplog.text)
        assert f"with no link to {deaf.address}:" in caplog.text


@in_loop
async def test_only_flags_that_tell_two_daemons_apart_are_offered(overlayd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(client, "default_places", lambda: ["one", "two"])
    for second, flags in ("a", "--control"), ("b", "--name or --control"):
        async with embedded("a", control="one"), embedded(second, control="two"):
            assert f"choose with {flags}: " in (await asyncio.to_thread(overlayd, "drain"))[2]
