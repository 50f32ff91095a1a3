"""The manual's MQTT and syslog recipes, with numbered messages sent through them."""

import re
import subprocess
import threading
import time
from contextlib import suppress

from overlayd.testbed.launcher import wait_until

from ..manual import PROJECT, blocks
from .fleet import Fleet

PAUSE_S = 0.02
LAST_MESSAGES_S = 6  # that a message gets to arrive, after the last was sent


class Numbered:
    """Writes numbered lines to a program's input, until `stop`."""

    def __init__(self, machine, line, label):
        self.sent_at = {}  # by the line
        self._process = machine.spawn(line, stdin=subprocess.PIPE, bufsize=0)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._send, args=[f"{label}-{machine.name}"], daemon=True)
        self._thread.start()

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def _send(self, label):
        while not self._stopping.wait(PAUSE_S):
            message = f"{label}-{len(self.sent_at)}"
            self.sent_at[message] = time.monotonic()
            with suppress(BrokenPipeError):  # A sender that has given up loses its messages.
                self._process.stdin.write(f"{message}\n".encode())


class Messages(Fleet):
    def __init__(self, size):
        super().__init__(size)
        self.senders = []

    def arrived(self):
        raise NotImplementedError

    def await_traffic(self):
        def all_are_heard():
            arrived = self.arrived()
            return all(any(message in arrived for message in list(each.sent_at)) for each in self.senders)

        wait_until(all_are_heard, what="a message of every sender")

    def finish(self):
        """Stop sending. Returns when each message was sent, and those that were lost."""
        for sender in self.senders:
            sender.stop()
        sent_at = {message: at for sender in self.senders for message, at in sender.sent_at.items()}
        with suppress(TimeoutError):
            wait_until(lambda: sent_at.keys() <= set(self.arrived()), LAST_MESSAGES_S)
        return sent_at, sorted(sent_at.keys() - set(self.arrived()))


class Mqtt(Messages):
    """Messages count where the heads' brokers deliver them: at the central broker."""

    def start_recipe(self):
        """Returns the head."""
        run, self._publish = blocks("service.md", "Sensors that publish by MQTT")
        central = self.add("central")
        (central.folder / "conf").write_text("listener 1883\nallow_anonymous true\n")
        central.spawn("mosquitto -c conf")
        wait_until(lambda: central.run("mosquitto_pub -t up -n") == 0)
        self.arrived_at = {}
        subscriber = central.spawn("mosquitto_sub -q 1 -t 'sensors/#'", stdout=subprocess.PIPE)
        threading.Thread(target=self._collect, args=[subscriber.stdout], daemon=True).start()
        conf = (PROJECT / "examples/mqtt/mosquitto.conf").read_text()
        self.write("mosquitto.conf", conf.replace("central.example.org", central.host.ipv4))
        return self.start(run)[0]

    def send_from(self, machines):
        self.senders += [Numbered(machine, self._publish, "mqtt") for machine in machines]
        self.await_traffic()

    def arrived(self):
        return self.arrived_at.copy()

    def _collect(self, lines):
        for line in lines:
            self.arrived_at.setdefault(line.decode().strip(), time.monotonic())


class Syslog(Messages):
    """The first half of the hosts is one zone, and the rest another."""

    def start_recipe(self):
        """Returns the two heads."""
        run, self._log_by_udp = blocks("service.md", "Syslog to a collector in each zone")
        self.write("collector.conf", (PROJECT / "examples/syslog/collector.conf").read_text())
        # In place of the host's own rsyslog, whose socket is /dev/log.
        own = 'module(load="imuxsock" SysSock.Name="./log.sock")\n'
        self.write("own.conf", own + (PROJECT / "examples/syslog/sender.conf").read_text())
        return self.start(run, lambda machine: {"ZONE": self.zone_of(machine)}, heads=2)

    def zone_of(self, machine):
        return "east" if self.machines.index(machine) < len(self.machines) / 2 else "west"

    def send_from(self, machines):
        for machine in machines:
            machine.spawn("rsyslogd -n -C -i NONE -f own.conf")
            wait_until((machine.folder / "log.sock").exists)
            self.senders += [Numbered(machine, self._log_by_udp, "udp"), Numbered(machine, "logger -u log.sock", "tcp")]
        self.await_traffic()

    def arrived(self):
        """The collector of each message."""
        files = ((machine, machine.folder / "collected.log") for machine in self.machines)
        pattern = r"(?:tcp|udp)-n\d+-\d+"
        return {found: at for at, file in files if file.exists() for found in re.findall(pattern, file.read_text())}
