"""The router as a process, and someone else's client: `sip2` from PyPI."""

import re
import signal
import socket
import sys
import time
from contextlib import closing

import pytest
from Sip2.sip2 import Sip2

from router.cli.run import demo_file
from tests.support.process import RouterProcess

_DEMO_WITH = """
import pathlib, sys
from router.cli import main, run
run.demo_file = lambda: pathlib.Path("routing.yaml")
main()
"""


def write_demo_file(folder, port=0):
    """The demo's own settings, but for the ports, which tests that run side by side cannot share."""
    text = demo_file().read_text()
    assert text.count("127.0.0.1:6001") == 1
    text = text.replace("127.0.0.1:6001", f"127.0.0.1:{port}").replace("127.0.0.1:8080", "127.0.0.1:0")
    (folder / "routing.yaml").write_text(text)


def demo(folder):
    return RouterProcess(folder, "demo", command=(sys.executable, "-c", _DEMO_WITH))


def invitation(router):
    router.process.terminate()
    assert router.process.wait() == 0
    return router.output


class Client(Sip2):
    def __del__(self):
        """The original prints, into the output of whichever test is running by then."""


class Terminal:
    def __init__(self, router, folder):
        self.client = client = Client()
        client.hostName, client.tlsEnable, client.socketTimeout = "127.0.0.1", False, 30
        client.hostPort = int(router.wait_for("sip2_listening")["address"].rpartition(":")[2])
        client.logfile_path, client.loglevel = str(folder), "CRITICAL"
        client.connect()

    def close(self):
        self.client._socket.close()
        for handler in self.client.log.handlers[:]:
            self.client.log.removeHandler(handler)
            handler.close()

    def ask(self, name, *arguments, read_as=None, **options):
        """The fixed fields by their names, and the lists of the others by their tags."""
        request = getattr(self.client, f"sip_{name}_request")(*arguments, **options)
        reply = getattr(self.client, f"sip_{read_as or name}_response")(self.client.get_response(request))
        return reply["fixed"] | reply["variable"]

    def insert(self, card, pin):
        self.client.patron, self.client.patronpwd = card, pin

    def is_hung_up_on(self):
        return self.client._socket.recv(1) == b""


@pytest.fixture
def day(tmp_path):
    write_demo_file(tmp_path)
    with demo(tmp_path) as router, closing(Terminal(router, tmp_path)) as kiosk:
        yield router, kiosk


def test_a_kiosks_day(day):
    router, kiosk = day
    ask = kiosk.ask

    def available(member="north", record=1):
        return router.call("getStatus", id=f"{member}.{record}")[0]["availability"]

    assert ask("login", "north-kiosk", "wrong")["Ok"] == "0"
    assert ask("login", "north-kiosk", "kiosk")["Ok"] == "1"
    status = ask("sc_status")
    assert (status["OnlineStatus"], status["BX"], status["AM"]) == ("Y", ["Y" * 16], ["North College"])

    # What was lent overnight.
    kiosk.insert("1003", "")
    promised = time.time() + 5 * 86400
    lent = ask("checkout", "north-6-1", nbDueDate=promised, noBlock="Y")
    assert (lent["Ok"], lent["AH"][0][:8]) == ("1", time.strftime("%Y%m%d", time.localtime(promised)))

    kiosk.insert("1002", "0000")
    assert (ask("patron_status")["CQ"], ask("patron_information", "none")["AE"]) == (["N"], [""])
    assert (ask("checkout", "north-1-1")["Ok"], available()) == ("0", 1)

    kiosk.insert("1002", "1234")
    assert ask("patron_status")["AE"] == ["Demo Patron 1002"]
    assert ask("item_information", "north-1-1")["CirculationStatus"] == "03"
    lent = ask("checkout", "north-1-1")
    assert (lent["Ok"], lent["Desensitize"], available()) == ("1", "Y", 0)
    assert kiosk.client.last_response == kiosk.client.get_response(kiosk.client.last_request)
    assert kiosk.client.last_response == kiosk.client.get_response(kiosk.client.sip_sc_resend_request())
    assert ask("patron_information", "charged")["AU"] == ["north-1-1"]
    assert ask("renew", "north-1-1")["AH"] > lent["AH"]
    assert ask("renew_all")["BM"] == ["north-1-1"]
    assert ask("hold", "+", itemIdentifier="north-5-1")["BR"] == ["2"]
    assert ask("hold", "*", itemIdentifier="north-5-1", pickupLocation="branch")["BS"] == ["branch"]
    assert ask("hold", "-", itemIdentifier="north-5-1")["Ok"] == "1"
    assert ask("block_patron", "Card left behind", read_as="patron_status")["PatronStatus"][0] == "Y"
    assert ask("patron_enable")["PatronStatus"].strip() == ""
    assert ask("end_patron_session")["EndSession"] == "Y"

    kiosk.insert("1001", "1234")
    assert ask("patron_information", "fine")["BV"] == ["2.50"]
    assert ask("fee_paid", 4, 0, "2.50", transactionId="T1", currencyType="USD")["PaymentAccepted"] == "Y"
    assert ask("patron_status")["BV"] == ["0.00"]
    assert ask("end_patron_session")["EndSession"] == "Y"

    assert ask("item_status_update", "north-1-1", "300 g")["ItemPropertiesOk"] == "1"
    assert (ask("checkin", "north-1-1")["Alert"], available()) == ("N", 1)
    assert ask("checkin", "north-5-1")["CV"] == ["01"]
    assert available("south", 2) == 0
    assert (ask("checkin", "south-2-1")["CT"], available("south", 2)) == (["south"], 1)
    assert "not available" in ask("checkin", "offline-2-1")["AF"][0]

    assert re.search(r"SIP2 to 127\.0\.0\.1:\d+ as north-kiosk .* password kiosk\.", invitation(router))
    assert kiosk.is_hung_up_on()


def test_a_taken_port_is_left_out_of_the_demo_and_stops_serve(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        write_demo_file(tmp_path, port)
        with demo(tmp_path) as router:
            assert router.call("getStatus", id="north.1")
            assert f"is off, because 127.0.0.1:{port} is taken" in invitation(router)
        with pytest.raises(
            AssertionError, match=rf"cannot listen on 127.0.0.1:{port} \(sip2.listen\): Address"
        ):
            RouterProcess(tmp_path, "serve").__enter__()


def test_sighup_ends_the_sessions_of_a_changed_password(tmp_path):
    write_demo_file(tmp_path)
    with RouterProcess(tmp_path, "serve") as router, closing(Terminal(router, tmp_path)) as kiosk:
        assert kiosk.ask("login", "north-kiosk", "kiosk")["Ok"] == "1"
        file = tmp_path / "routing.yaml"
        file.write_text(file.read_text().replace("password: kiosk", "password: new"))
        router.process.send_signal(signal.SIGHUP)
        assert kiosk.is_hung_up_on()
        with closing(Terminal(router, tmp_path)) as again:
            assert again.ask("login", "north-kiosk", "new")["Ok"] == "1"
