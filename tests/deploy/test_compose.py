import re
from pathlib import PurePosixPath

import yaml

from router.config import load_config
from router.service import Service
from tests.deploy.shipped import BIN, DEPLOY, KEY, ROOT, run, swap
from tests.monitoring.shipped import JOB, promtool

FOLDER = DEPLOY / "compose"
SERVICES = yaml.safe_load((FOLDER / "compose.yaml").read_text())["services"]


def on_host(service, path):
    """The file of the checkout that a container sees at this path."""
    for source, target, *_ in (each.split(":") for each in SERVICES[service]["volumes"]):
        if source.startswith(".") and PurePosixPath(path).is_relative_to(target):
            return (FOLDER / source / PurePosixPath(path).relative_to(target)).resolve(strict=True)
    raise AssertionError(f"{service} has nothing at {path}")


def provisioned(kind):
    [path] = on_host("grafana", f"/etc/grafana/provisioning/{kind}").iterdir()
    return yaml.safe_load(path.read_text())


def test_it_fits_the_compose_specification():
    run(BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", FOLDER / "compose.yaml")


def test_ports_are_published_on_loopback_only():
    assert {port.split(":")[0] for each in SERVICES.values() for port in each["ports"]} == {"127.0.0.1"}


async def test_prometheus_scrapes_the_router_which_has_time_to_drain(tmp_path):
    build = SERVICES["router"]["build"]
    assert (FOLDER / build["context"] / build["dockerfile"]).samefile(DEPLOY / "Dockerfile")
    routing = on_host("router", "/etc/consortium-router/routing.yaml").read_text()
    (tmp_path / "routing.yaml").write_text(
        swap(routing, {"${file:secrets/vufind}": KEY, "/var/lib": tmp_path})
    )
    config = load_config(tmp_path / "routing.yaml")
    [job] = yaml.safe_load(on_host("prometheus", "/etc/prometheus/prometheus.yml").read_text())[
        "scrape_configs"
    ]
    assert job == {"job_name": JOB, "static_configs": [{"targets": [f"router:{config.server.listen.port}"]}]}
    assert int(SERVICES["router"]["stop_grace_period"].removesuffix("s")) > Service(config).longest_call


def test_prometheus_finds_its_rules(tmp_path):
    text = on_host("prometheus", "/etc/prometheus/prometheus.yml").read_text()
    [rules] = yaml.safe_load(text)["rule_files"]
    (tmp_path / "prometheus.yml").write_text(swap(text, {rules: on_host("prometheus", rules)}))
    assert re.search(r"[1-9]\d* rules found", promtool("check", "config", tmp_path / "prometheus.yml"))


def test_grafana_finds_prometheus_and_every_dashboard():
    [source], [provider] = provisioned("datasources")["datasources"], provisioned("dashboards")["providers"]
    scraping = yaml.safe_load((FOLDER / "prometheus.yml").read_text())["global"]
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0].split(':')[-1]}"
    assert source["jsonData"]["timeInterval"] == scraping["scrape_interval"]
    for board in (ROOT / "dashboards").glob("*.json"):
        assert on_host("grafana", f"{provider['options']['path']}/{board.name}").samefile(board)
