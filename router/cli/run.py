"""`serve` and `demo`."""

import signal
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import click

import router
from backends.contract import HostPort, parse_address
from router import server
from router.cli.common import config_option, read_config, run
from router.config import Config, load_config
from router.config.checks import is_loopback
from router.config.ill import SQLITE, IllSettings
from router.service import Service

_INVITATION = """\
The demo is running at http://{address} with the members {members}.
Ask about a page of records (west is slow and flaky, offline is always down):

  curl -s http://{address}/v1/driver/getStatuses -H 'Content-Type: application/json' \\
    -d '{{"ids": ["north.1", "south.2", "east.3", "west.4", "offline.5"]}}'

Then open the status page, http://{address}/, to see how each member is doing.
Staff pages for borrowing between members: http://{address}/ill/
{kiosks}
Patrons log in with cards 1001 to 1005 and the PIN 1234. Stop with Ctrl-C."""


def demo_file() -> Path:
    """In a wheel it lies in the package; in a checkout, beside it."""
    package = Path(router.__file__).parent
    return next(path for path in (package / "routing.yaml", package.parent / "routing.yaml") if path.exists())


def _kiosks(service: Service) -> str:
    assert service.sip2 is not None
    settings = service.sip2.door.settings
    if service.sip2.address is None:
        return f"The SIP2 server for kiosks is off, because {settings.listen} is taken."
    name, terminal = next(iter(settings.terminals.items()))
    return (
        f"Kiosks speak SIP2 to {service.sip2.address} as {name} (and so on for each member), "
        f"password {terminal.password}."
    )


def _serve(
    config: Config,
    reread: Callable[[], Config],
    ready: Callable[[HostPort, Service], None],
    sip2_optional: bool = False,
) -> None:
    try:
        run(server.serve(config, reread, ready, sip2_optional=sip2_optional))
    except server.StartError as error:
        raise click.ClickException(str(error)) from None


@click.command()
@config_option
def serve(path: Path) -> None:
    """Run the router. SIGHUP reloads the file; SIGTERM drains and stops."""
    if sys.platform != "win32":
        # Until the router is ready to reload, the signal's default action would kill it.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    _serve(read_config(path), lambda: load_config(path), lambda address, service: None)


def _loopback(context: click.Context, option: click.Parameter, text: str | None) -> HostPort | None:
    try:
        address = None if text is None else parse_address(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if address and not is_loopback(address.host):
        raise click.BadParameter("the demo has no client keys, so it listens on loopback only")
    return address


@click.command()
@click.option("--listen", metavar="HOST:PORT", callback=_loopback, help="Default: 127.0.0.1:8080.")
def demo(listen: HostPort | None) -> None:
    """Run a made-up consortium, with nothing to set up."""
    config = read_config(demo_file())
    if listen:
        config = replace(config, server=replace(config.server, listen=listen))

    def invite(address: HostPort, service: Service) -> None:
        members = ", ".join(config.members)
        click.echo(_INVITATION.format(address=address, members=members, kiosks=_kiosks(service)))

    with TemporaryDirectory(prefix="consortium-router-") as folder:
        config = replace(config, ill=IllSettings(database=f"{SQLITE}{Path(folder, 'ill.db')}"))
        _serve(config, lambda: config, invite, sip2_optional=True)
