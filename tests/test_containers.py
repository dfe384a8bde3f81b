"""No container engine is assumed, so the files are read and their commands run as processes."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import httpx
import yaml

from tests.api import LISTED, Job, undisturbed
from tests.servers import SIMSIFT, Missing, Process, Redis, environment, free_port

ROOT = Path(__file__).parents[1]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_image_holds_every_package_and_does_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    copied = {
        name
        for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M)
        for name in line.split()
    }
    assert copied >= set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"])
    assert {f"!{name}" for name in copied} <= set((ROOT / ".dockerignore").read_text().split())
    assert all((ROOT / name).exists() for name in copied)
    assert "\nUSER simsift\n" in DOCKERFILE.split("\nFROM ")[-1]
    assert json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]) == SERVICES["api"]["command"]


def test_only_the_api_is_published_and_no_password_is_given():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert SERVICES["postgres"]["environment"]["POSTGRES_PASSWORD"].startswith(
        "${POSTGRES_PASSWORD:?"
    )
    assert SERVICES["postgres"]["volumes"] and "container_name" not in SERVICES["worker"]


def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]):
            told = subprocess.run([*command, "version", "--short"], capture_output=True, text=True)
            version = [*map(int, re.findall(r"\d+", told.stdout))]  # Some builds say only "dev".
            if not told.returncode and (not version or version >= [2, 24]):
                return command
    raise Missing("Docker Compose 2.24 or later is not installed.")


def test_the_settings_in_composes_env_file_reach_every_simsift_container(tmp_path, installed):
    command = [*installed(compose_command), "config", "--format", "json"]
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)

    def containers(**exported):
        config = subprocess.check_output(command, cwd=tmp_path, env=environment() | exported)
        services = json.loads(config)["services"]
        return [services[name]["environment"] for name in ("migrate", "api", "worker")]

    defaults = {
        "SIMSIFT_DATABASE_URL": "postgresql://simsift@postgres:5432/simsift",
        "SIMSIFT_BROKER_URL": "redis://redis:6379/0",
        "PGPASSWORD": "a/b@c",
    }
    assert containers(POSTGRES_PASSWORD="a/b@c") == [defaults] * 3
    written = {
        "POSTGRES_PASSWORD": "a/b@c",
        "SIMSIFT_PROCESSES": "7",
        "SIMSIFT_LIMIT_BATCH": "50",
        "SIMSIFT_BROKER_URL": "rediss://cache.example/1?ssl_cert_reqs=required",
    }
    (tmp_path / ".env").write_text("".join(f"{name}={text}\n" for name, text in written.items()))
    assert containers() == [defaults | written] * 3


def test_the_composed_commands_and_settings_solve_a_job(postgres, installed):
    port, database = free_port(), postgres.new_database().rsplit("/", 1)[1]
    with ExitStack() as stack:
        redis = stack.enter_context(installed(Redis))

        def here(text):
            """The compose network's names and ports as this machine's."""
            text = re.sub(r"\$\{POSTGRES_PASSWORD.*\}", postgres.password, text)
            text = re.sub(r"\$\{\w+:-(.*)\}", r"\1", text)
            text = text.replace("postgres:5432/simsift", f"127.0.0.1:{postgres.port}/{database}")
            return text.replace("redis:6379", f"127.0.0.1:{redis.port}").replace("8000", str(port))

        def service(name, *command):
            program, *arguments = map(here, command or SERVICES[name]["command"])
            assert program == "simsift"
            settings = {key: here(value) for key, value in SERVICES[name]["environment"].items()}
            return [*SIMSIFT, *arguments], environment(processes=1) | settings

        def run(*service_and_command):
            command, env = service(*service_and_command)
            return subprocess.run(
                command, env=env, check=True, capture_output=True, text=True
            ).stdout

        check = json.loads(here(re.search(r"^HEALTHCHECK.*\n +CMD (.*)", DOCKERFILE, re.M)[1]))

        def healthy():
            return subprocess.run([sys.executable, *check[1:]], capture_output=True).returncode == 0

        run("migrate")
        key = run("migrate", "simsift", "keys", "create").split()[-1]
        assert not healthy()
        for name in ("worker", "api"):
            command, env = service(name)
            stack.callback((process := Process(command, env=env)).launch().kill)
        process.ready = healthy
        process.wait_ready()
        headers = {"Authorization": f"Bearer {key}"}
        http = httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120)
        assert Job(http, LISTED).finish() == undisturbed(LISTED)
