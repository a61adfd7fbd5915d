"""Real servers, run by the code behind `tailwatch stack`. One Kafka and one Redis serve the whole session."""

import subprocess
import uuid
from contextlib import ExitStack, contextmanager

import pytest

from tailwatch.deploy.local.servers import LocalKafka, LocalRedis
from tailwatch.deploy.programs import NotInstalledError, require_program
from tailwatch.streams.kafka.connection import KafkaConnection


@contextmanager
def skipping_if_not_installed():
    try:
        yield
    except NotInstalledError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def installed():
    """Gives a program's path, or skips the test."""

    def find(name):
        with skipping_if_not_installed():
            return require_program(name)

    return find


def self_signed(openssl, folder, name):
    """For 127.0.0.1. The key is beside it, and keystore.pem holds both."""
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -addext subjectAltName=IP:127.0.0.1"
    command = [openssl, *request.split(), "-subj", f"/CN={name}", "-keyout", "key.pem", "-out", "cert.pem"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "keystore.pem").write_text((folder / "key.pem").read_text() + (folder / "cert.pem").read_text())
    return folder / "cert.pem"


@pytest.fixture(scope="session")
def certificate(installed, tmp_path_factory):
    return self_signed(installed("openssl"), tmp_path_factory.mktemp("tls"), "test")


@contextmanager
def starter(tmp_path_factory):
    with ExitStack() as running:

        def start(service_class, *arguments, wait=True, **settings):
            with skipping_if_not_installed():
                folder = tmp_path_factory.mktemp(service_class.__name__)
                service = service_class(folder, *arguments, **settings)
            running.callback(service.kill)
            service.launch()
            if wait:
                service.wait_until_ready()
            return service

        yield start


@pytest.fixture
def start(tmp_path_factory):
    """`start(LocalRedis, ...)` runs a service for this test alone."""
    with starter(tmp_path_factory) as start:
        yield start


@pytest.fixture(scope="session")
def start_for_session(tmp_path_factory):
    with starter(tmp_path_factory) as start:
        yield start


@pytest.fixture(scope="session")
def kafka_server(start_for_session):
    return start_for_session(LocalKafka)


@pytest.fixture(scope="session")
def redis_server(start_for_session):
    return start_for_session(LocalRedis)


@pytest.fixture
def prefix():
    """Sets this test's topics, consumer group and Redis keys apart."""
    return f"test-{uuid.uuid4().hex[:8]}."


@pytest.fixture
def kafka(kafka_server, prefix):
    return KafkaConnection(kafka_server.address, prefix)


@pytest.fixture
def kafka_flags(kafka):
    return ["--broker", kafka.broker, "--prefix", kafka.prefix]


@pytest.fixture
def kcat(installed, kafka):
    """`kcat("prices", "-P", input=...)` runs kcat on one of this test's topics, and gives its lines."""
    program = installed("kcat")

    def run(topic, *flags, input=b""):
        if "-P" in flags:
            # This waits for a new topic's leaders. Without them kcat retries, and so reorders its records.
            run(topic, "-C", "-e", "-o", "end")
        command = [program, "-q", "-b", kafka.broker, "-t", kafka.prefix + topic, *flags]
        return subprocess.check_output(command, input=input).splitlines()

    return run


@pytest.fixture(scope="module")
def start_for_module(tmp_path_factory):
    with starter(tmp_path_factory) as start:
        yield start
