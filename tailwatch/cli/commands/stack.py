import re
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import DEFAULT_DATA, DEFAULT_PORT, Port, Prefix, setting
from tailwatch.cli.flags.monitor import config_to_environment, with_live_model_options
from tailwatch.cli.flags.notifying import VARIABLE, NotifyFile, PageUrl, read_notifying, targets_text
from tailwatch.cli.flags.series import Curves, reading_series
from tailwatch.cli.flags.serving import Watch, Worst
from tailwatch.core.defaults import WORST_TICKERS
from tailwatch.core.topics import DEFAULT_PREFIX
from tailwatch.errors import InputError
from tailwatch.files import DEFAULTS

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.deploy.local import Stack


def _port(service: str) -> Any:
    return typer.Option(
        envvar=f"TAILWATCH_{service.upper().replace(' ', '_')}_PORT",
        min=0,
        max=65535,
        help=f"{service}'s port; 0 takes a free one.",
        rich_help_panel="Ports",
    )


@with_live_model_options
def command(
    config: "MonitorConfig",
    data: Annotated[Path, setting("--data", "Where the services keep their data.", "DIR")] = DEFAULT_DATA,
    prefix: Prefix = DEFAULT_PREFIX,
    port: Port = DEFAULT_PORT,
    watch: Watch = None,
    worst: Worst = WORST_TICKERS,
    curve: Curves = None,
    webhook: Annotated[
        str | None, setting("--webhook", "Where Alertmanager posts the alerts.", "URL")
    ] = None,
    notify_file: NotifyFile = None,
    page_url: PageUrl = None,
    kafka_port: Annotated[int, _port("Kafka")] = 9092,
    kafka_controller_port: Annotated[int, _port("Kafka controller")] = 0,
    redis_port: Annotated[int, _port("Redis")] = 6379,
    prometheus_port: Annotated[int, _port("Prometheus")] = 9090,
    alertmanager_port: Annotated[int, _port("Alertmanager")] = 9093,
) -> None:
    """Start Kafka, Redis, Prometheus, Alertmanager and a worker on this machine. Ctrl-C stops them."""
    from tailwatch.deploy.local import Ports, running_stack

    if webhook and not re.fullmatch(r"https?://[^\s/]\S*", webhook):
        raise InputError("--webhook must be a URL that starts with http:// or https://.")
    ports = Ports(kafka_port, kafka_controller_port, redis_port, port, alertmanager_port, prometheus_port)
    flags = [f"--prefix={prefix}", f"--worst={worst}", *(f"--watch={pattern}" for pattern in watch or ())]
    # As flags too, because a variable is split at spaces, which a ticker may hold.
    flags += [f"--model-for={pattern}={model}" for pattern, model in config.models]
    flags += [f"--calendar={pattern}={name}" for pattern, name in config.calendars]
    flags += [f"--absolute={pattern}" for pattern in config.absolute]
    curves = reading_series(DEFAULTS, (), curve).curves
    flags += [f"--curve={currency}={Path(file).absolute()}" for file, currency in curves.items()]
    settings = config_to_environment(config)
    if read_notifying(notify_file, page_url):
        settings |= {VARIABLE: targets_text(notify_file), "TAILWATCH_PAGE_URL": page_url or ""}
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), running_stack(data, ports, settings, flags, warn, webhook) as stack:
        print(_directions(stack, prefix), flush=True)
        while True:
            for service in stack:
                service.check_running()
            time.sleep(0.5)


def _directions(stack: "Stack", prefix: str) -> str:
    flags = f"--broker {stack.kafka.address}" + (f" --prefix '{prefix}'" if prefix != DEFAULT_PREFIX else "")
    return f"""\
Kafka         {stack.kafka.address}
Redis         {stack.redis.url}
Worker        {stack.worker.url}
Prometheus    {stack.prometheus.url}
Alertmanager  {stack.alertmanager.url}

In another terminal:
  tailwatch feed prices.csv {flags}
  tailwatch tail forecasts --from-start {flags}

Ready. Ctrl-C stops everything and keeps the data."""
