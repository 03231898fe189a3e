import asyncio
import subprocess

import kubernetes_validate
import pytest
import yaml

from router.config import parse_config
from router.service import Service
from tests.deploy.shipped import DEPLOY, KEY, answers, fetch, swap
from tests.support.process import RouterProcess
from tests.support.tools import free_port, tool

FOLDER = DEPLOY / "kubernetes"
KUSTOMIZATION = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())
OBJECTS = {
    (each["kind"], each["metadata"]["name"]): each
    for name in KUSTOMIZATION["resources"]
    for each in yaml.safe_load_all((FOLDER / name).read_text())
}
PODS = {name: each["spec"]["template"] for (kind, name), each in OBJECTS.items() if kind == "Deployment"}


@pytest.mark.parametrize("version", ["1.30", "1.35"])
def test_every_object_fits_the_schemas(version):
    for each in OBJECTS.values():
        kubernetes_validate.validate(each, version, strict=True)


def test_every_service_reaches_the_port_of_one_kind_of_pod():
    for service in (each["spec"] for (kind, _), each in OBJECTS.items() if kind == "Service"):
        [pod] = [each for each in PODS.values() if each["metadata"]["labels"] == service["selector"]]
        [port] = service["ports"]
        wanted = {"name": port["targetPort"], "containerPort": port["port"]}
        assert wanted in pod["spec"]["containers"][0]["ports"]


async def test_the_pods_commands_configuration_and_probes_work_together(tmp_path):
    pod = PODS["consortium-router"]["spec"]
    [container], [redis] = pod["containers"], PODS["consortium-router-redis"]["spec"]["containers"]
    mounts = {each["name"]: each["mountPath"] for each in container["volumeMounts"]}
    [config_map], port = KUSTOMIZATION["configMapGenerator"], free_port()
    [file] = config_map["files"]
    assert f'"{mounts["config"]}/{file}"' in (DEPLOY / "Dockerfile").read_text()
    assert {"name": "config", "configMap": {"name": config_map["name"]}} in pod["volumes"]
    [service_port] = OBJECTS["Service", "consortium-router-redis"]["spec"]["ports"]
    here = {
        f"0.0.0.0:{container['ports'][0]['containerPort']}": "127.0.0.1:0",
        f"consortium-router-redis:{service_port['port']}": f"127.0.0.1:{port}",
        mounts["secrets"]: tmp_path,
    }
    routing = swap((FOLDER / file).read_text(), here)
    (tmp_path / "routing.yaml").write_text(routing)
    (tmp_path / "vufind").write_text(KEY)
    (tmp_path / redis["env"][0]["valueFrom"]["secretKeyRef"]["key"]).write_text("c0ffee")

    waits = int(container["lifecycle"]["preStop"]["exec"]["command"][-1])
    assert pod["terminationGracePeriodSeconds"] > waits + Service(parse_config(routing)).longest_call

    arguments = [each.replace(f"$({redis['env'][0]['name']})", "c0ffee") for each in redis["args"]]
    command = [tool(*redis["command"]), *arguments, "--bind", "127.0.0.1", "--port", str(port)]
    server = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL)
    try:
        with RouterProcess(tmp_path, "serve") as router:
            await asyncio.to_thread(router.wait_for, "redis_up")
            assert answers(router)
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                assert "ok" in fetch(router.url + container[probe]["httpGet"]["path"])
    finally:
        server.kill()
        server.wait()
