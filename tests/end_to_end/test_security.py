"""The broker configuration in deploy/, with TLS, client certificates, passwords and its ACL."""

import os
import ssl
import subprocess
from pathlib import Path

import pytest
import trustme

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from dss.errors import GridmendError, InputError
from tests.support.brokers import Mosquitto, wait_for
from tests.support.processes import Client, event, ready_service, run

DEPLOY = Path(__file__).parents[2] / "deploy"
ACCOUNTS = ("service", "gateway", "dispatcher", "viewer")


def password_of(account):
    return f"secret-{account}-é"


class Site:
    def __init__(self, folder):
        self.folder = folder
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.crt")
        trustme.CA().cert_pem.write_to_path(folder / "stranger.crt")
        for name, issued in (
            ("broker", authority.issue_cert("127.0.0.1")),
            ("client", authority.issue_cert("client.example")),
        ):
            issued.cert_chain_pems[0].write_to_path(folder / f"{name}.crt")
            issued.private_key_pem.write_to_path(folder / f"{name}.key")
        (folder / "acl").write_text((DEPLOY / "acl").read_text())
        for account in ACCOUNTS:
            (folder / account).write_text(password_of(account) + "\n")
        lines = "".join(f"{account}:{password_of(account)}\n" for account in ACCOUNTS)
        (folder / "passwords").write_text(lines)
        settings = (DEPLOY / "mosquitto.conf").read_text()
        for deployed, here in (
            ("listener 8883", ""),
            ("/etc/mosquitto/gridmend", "{folder}"),
            ("/var/lib/mosquitto", "{folder}"),
            ("\nrequire_certificate false", "\nrequire_certificate true"),
        ):
            assert deployed in settings
            settings = settings.replace(deployed, here)
        self.mosquitto = Mosquitto(folder, settings)
        subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True)
        self.url = f"mqtts://127.0.0.1:{self.mosquitto.address.port}"

    def broker(self, account, **changes):
        options = {
            "url": self.url,
            "username": account,
            "password_file": self.folder / account,
            "ca_file": self.folder / "ca.crt",
            "cert_file": self.folder / "client.crt",
            "key_file": self.folder / "client.key",
        }
        return Broker.from_options(**options | changes)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(folder := tmp_path_factory.mktemp("site"))
    flags = ["--username", "service", "--ca-file", folder / "ca.crt"]
    flags += ["--cert-file", folder / "client.crt", "--key-file", folder / "client.key"]
    environment = os.environ | {"GRIDMEND_PASSWORD": password_of("service")}
    with site.mosquitto, ready_service(folder, site.url, *flags, env=environment) as site.service:
        yield site


def test_each_account_can_do_its_own_job_and_no_other(site):
    with (
        Client(site.broker("viewer")) as viewer,
        Client(site.broker("gateway")) as gateway,
        Client(site.broker("dispatcher")) as dispatcher,
    ):
        gateway.fault_6_8()
        plan = viewer.incident("proposed").plans[0]
        accept = {"id": "a", "type": "accept", "incident": "1", "plan": plan.id}
        for client in (viewer, gateway, dispatcher):
            client.send("requests/viewer", accept)
        for client in (viewer, dispatcher):
            client.send("events", event("weather", wind_m_s=30))
            client.send("incidents/1", {"status": "closed"})
        for client in (viewer, gateway):
            client.send("requests/dispatcher", accept)
        # The broker keeps each client's order, so these follow all that was sent above.
        gateway.send("events", event("tag", switch="9-81@9", state="set"))
        wait_for(lambda: viewer.latest("state")["tags"], "the gateway's tag")
        dispatcher.ask("queries", "log")
        kinds = {entry["kind"] for entry in viewer.ask("queries", "log")["log"]}
        assert not kinds & {"accepted", "weather", "refused"}
        assert viewer.latest("incidents/1")["status"] == "proposed"
        assert not any(gateway.heard.values())

        dispatcher.ask("requests/dispatcher", "accept", incident="1", plan=plan.id)
        assert viewer.incident("switching").accepted.by == "dispatcher"


def test_a_viewer_cannot_take_over_the_session_of_the_service(site):
    link = Connection(site.broker("viewer"), "default", session="gridmend-service-default")
    link.open(["status"], lambda delivery: None)
    link.close()
    with Client(site.broker("dispatcher")) as dispatcher:
        dispatcher.ask("queries", "log")
    assert "the broker is lost" not in site.service.output


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ca_file": "stranger.crt"}, "certificate is not trusted"),
        ({"ca_file": None}, "certificate is not trusted"),
        ({"password_file": "gateway"}, "not authorized"),
        ({"cert_file": None, "key_file": None}, "certificate"),
    ],
)
def test_a_connection_that_must_not_work_says_why(site, change, cause):
    files = {option: name and site.folder / name for option, name in change.items()}
    with pytest.raises(GridmendError, match=cause):
        Client(site.broker("viewer", **files))


def test_the_name_in_the_certificate_is_checked(site):
    with pytest.raises(GridmendError, match="Hostname mismatch"):
        Client(site.broker("viewer", url=site.url.replace("127.0.0.1", "localhost")))


def test_a_password_is_never_shown(site):
    assert "secret" not in site.service.output
    assert "secret" not in repr(site.broker("viewer"))
    result = run("simulate", "city556", "--broker", site.url.replace("//", "//me:secret@"))
    assert result.returncode == 2
    assert "secret" not in result.stderr


def test_certificates_on_a_plain_connection_are_refused_not_ignored(site):
    with pytest.raises(InputError, match="mqtts://"):
        site.broker("viewer", url=site.url.replace("mqtts", "mqtt"))


def test_an_authority_that_strict_checks_refuse_is_named_with_its_mend(tmp_path):
    def issue(name, subject, *more):
        new = [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-subj",
            f"/CN={subject}",
        ]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*new, *files, *more], cwd=tmp_path, check=True, capture_output=True)

    issue("ca", "authority")  # as most guides make it: with no keyUsage
    extensions = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    issue("broker", "broker", "-CA", "ca.crt", "-CAkey", "ca.key", *extensions)
    settings = "allow_anonymous true\ncertfile {folder}/broker.crt\nkeyfile {folder}/broker.key\n"
    with Mosquitto(tmp_path, settings) as mosquitto:
        url = f"mqtts://127.0.0.1:{mosquitto.address.port}"
        broker = Broker.from_options(url, ca_file=tmp_path / "ca.crt")
        broker.tls.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13 on
        with pytest.raises(GridmendError, match=r"key usage.*keyUsage=critical,keyCertSign"):
            Client(broker)
