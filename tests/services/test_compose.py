"""docker-compose.yml and the Dockerfile, as far as they can be checked with no Docker engine."""

import json
import os
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import typer
from redis import Redis

from tailwatch.cli.app import build_app
from tailwatch.cli.flags.common import DEFAULT_PORT
from tailwatch.cli.flags.notifying import VARIABLE
from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.deploy.programs import KAFKA_POM, kafka_jars
from tests.deploy.files import DEPLOY, ROOT, load

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_PORTS = {"redis": 6379, "prometheus": 9090, "alertmanager": 9093, "grafana": 3000}


@pytest.fixture(scope="module")
def services(installed):
    command = [installed("docker-compose"), "--env-file", os.devnull, "config", "--format", "json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)["services"]


def after(flag, service):
    return service["command"][service["command"].index(flag) + 1]


def listeners(services, variable):
    entries = services["kafka"]["environment"][variable].split(",")
    return {name: urlsplit(f"//{place}") for name, place in (entry.split("://") for entry in entries)}


def listening(services):
    """Each (service, port) that a container listens on."""
    kafka = [("kafka", url.port) for url in listeners(services, "KAFKA_LISTENERS").values()]
    assert "--port" not in services["worker"]["command"]
    ours = [("worker", DEFAULT_PORT), ("webhook", int(after("--port", services["webhook"])))]
    return {*kafka, *ours, *IMAGE_PORTS.items()}


def test_images_are_pinned_and_ours_does_not_run_as_root(services):
    images = [service["image"] for service in services.values() if "build" not in service]
    for image in [*images, re.search(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)[1]]:
        assert re.fullmatch(r"[\w/]+:v?\d+\.\d+\.\d+[\w-]*", image)
    assert f"<version>{services['kafka']['image'].partition(':')[2]}</version>" in KAFKA_POM.read_text()
    assert re.search(r"^USER [1-9]\d*$", DOCKERFILE.rpartition("\nFROM ")[2], re.MULTILINE)


def test_servers_have_health_checks_and_keep_their_data(services):
    assert {name for name, service in services.items() if "healthcheck" not in service} == {"demo-feed"}
    kept = {
        n: v["target"] for n, s in services.items() for v in s.get("volumes", ()) if v["type"] == "volume"
    }
    assert kept.keys() == {"kafka", *IMAGE_PORTS}
    assert kept["kafka"] == services["kafka"]["environment"]["KAFKA_LOG_DIRS"]
    assert f"--storage.tsdb.path={kept['prometheus']}" in services["prometheus"]["command"]
    assert f"--storage.path={kept['alertmanager']}" in services["alertmanager"]["command"]


def test_published_ports_are_on_loopback_and_lead_to_a_listener(services):
    ports = {name: port for name, service in services.items() for port in service.get("ports", ())}
    for name, service in services.items():
        for port in service.get("ports", ()):
            assert (port["host_ip"], (name, port["target"]) in listening(services)) == ("127.0.0.1", True)
    assert not ports["worker"].get("published"), "a second worker could not start"
    assert "container_name" not in services["worker"]
    advertised = listeners(services, "KAFKA_ADVERTISED_LISTENERS")["HOST"]
    assert advertised.netloc == f"127.0.0.1:{ports['kafka']['published']}"
    assert listeners(services, "KAFKA_LISTENERS")["HOST"].port == ports["kafka"]["target"]


def test_every_address_names_a_service_and_a_port_that_it_listens_on(services):
    files = [
        path for name in ("prometheus", "alertmanager", "grafana") for path in (DEPLOY / name).rglob("*.yml")
    ]
    texts = [json.dumps(load(path)) for path in files if path.name != "rules.yml"]
    texts += [
        json.dumps([service.get("command"), service.get("environment")]) for service in services.values()
    ]
    found = {(host, int(port)) for host, port in re.findall(r'["/]([a-z-]+):(\d+)', " ".join(texts))}
    (workers,) = load(DEPLOY / "prometheus" / "prometheus.yml")["scrape_configs"][0]["dns_sd_configs"]
    found.add((*workers["names"], workers["port"]))
    for name, service in services.items():
        if check := service.get("healthcheck"):
            found.add((name, int(re.search(r"(?::|-p )(\d+)", " ".join(check["test"]))[1])))
    found = {(host.replace("localhost", "kafka"), port) for host, port in found}  # its controller
    assert found <= listening(services)
    assert {host for host, _ in found} == services.keys() - {"demo-feed"}
    assert after("--host", services["worker"]) == after("--host", services["webhook"]) == "0.0.0.0"


def test_mounted_paths_exist_and_hold_what_the_containers_read(services):
    def on_the_host(service, path):
        binds = [volume for volume in services[service]["volumes"] if volume["type"] == "bind"]
        assert all(bind["read_only"] and any((ROOT / bind["source"]).iterdir()) for bind in binds)
        (bind,) = [bind for bind in binds if path.startswith(bind["target"])]
        return ROOT / (bind["source"] + path.removeprefix(bind["target"]))

    for name in ("prometheus", "alertmanager"):
        path = services[name]["command"][0].removeprefix("--config.file=")
        assert on_the_host(name, path).samefile(DEPLOY / name / f"{name}.yml")
    assert on_the_host("grafana", "/etc/grafana/provisioning/datasources/prometheus.yml").is_file()
    (provider,) = load(on_the_host("grafana", "/etc/grafana/provisioning/dashboards/tailwatch.yml"))[
        "providers"
    ]
    assert len(list(on_the_host("grafana", provider["options"]["path"]).glob("*.json"))) == 4
    home = services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert on_the_host("grafana", home).is_file()


def test_the_image_is_given_every_package_and_nothing_else(services):
    assert (ROOT / services["worker"]["build"]["dockerfile"]).samefile(DEPLOY / "Dockerfile")
    lines = re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    copied = {source for line in lines for source in line.split()}
    assert copied == set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")} - {"tests"}
    assert copied == packages | {"pyproject.toml", "requirements.lock", "README.md"}


def test_the_worker_takes_its_flags_and_variables(services):
    program, name, *flags = services["worker"]["command"]
    command = typer.main.get_command(build_app()).commands[name]
    assert command.make_context(program, flags).params["broker"] == "kafka:19092"
    variables = load(ROOT / "docker-compose.yml")["services"]["worker"]["environment"]
    assert variables.keys() <= {VARIABLE, *(parameter.envvar for parameter in command.params)}


@pytest.mark.parametrize("name", ["demo-feed", "webhook", "prometheus", "alertmanager"])
def test_each_program_has_the_flags_that_it_is_given(services, installed, name):
    command = services[name]["command"]
    program = [sys.executable, *command[1:3]] if command[0] == "python" else [installed(name)]
    shown = subprocess.run([*program, "--help"], capture_output=True, text=True, check=True)
    flags = {word.partition("=")[0] for word in command if word.startswith("--")}
    assert set() < flags <= set(re.findall(r"--[\w.-]+", shown.stdout + shown.stderr))


def test_redis_starts_on_its_flags_and_is_durable(services, start):
    flags = services["redis"]["command"][1:]
    settings = {flag.removeprefix("--"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    assert settings == {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
    with Redis.from_url(start(LocalRedis, settings=settings).url) as client:
        assert client.info("persistence")["aof_enabled"] == 1


def test_kafkas_own_image_set_up_accepts_the_variables(services, installed, tmp_path):
    """The image runs this class to turn variables into properties, validate them and format its storage."""
    if not kafka_jars().is_dir():
        pytest.skip("Kafka is not installed. Run `make services`.")
    folders = {name: tmp_path / name for name in ("default", "mounted", "final")}
    for folder in folders.values():
        folder.mkdir()
    for name in ("server.properties", "log4j2.yaml", "tools-log4j2.yaml"):
        (folders["default"] / name).write_text("")
    java = [installed("java"), "-XX:TieredStopAtLevel=1", "-cp", str(kafka_jars() / "*")]
    flags = [f"--{name}-configs-dir={folder}" for name, folder in folders.items()]
    variables = services["kafka"]["environment"] | {"KAFKA_LOG_DIRS": str(tmp_path / "data")}
    subprocess.run([*java, "kafka.docker.KafkaDockerWrapper", "setup", *flags], env=variables, check=True)
    assert f"cluster.id={variables['CLUSTER_ID']}" in (tmp_path / "data" / "meta.properties").read_text()
