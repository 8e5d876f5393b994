"""A MariaDB server of the tests' own, in a temporary folder, on loopback. Its time zone is not UTC."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from postgres_server import PASSWORD, free_port


@pytest.fixture(scope="module")
def mariadb():
    """The URL of the database "plant"."""
    pymysql = pytest.importorskip("pymysql")
    path = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
    server, install = (shutil.which(name, path=path) for name in ("mariadbd", "mariadb-install-db"))
    if not (server and install):
        pytest.skip("MariaDB is not installed")
    with tempfile.TemporaryDirectory(prefix="rto-maria-") as name:
        folder, port = Path(name), free_port()
        options = ["--no-defaults", f"--datadir={folder}/data", "--innodb-log-file-size=4M"]
        options += ["--innodb-flush-log-at-trx-commit=0", *["--user=root"] * (os.geteuid() == 0)]
        subprocess.run([install, *options, "--skip-test-db"], check=True, capture_output=True, timeout=120)
        (folder / "first.sql").write_text(
            f"CREATE DATABASE plant;\nGRANT ALL ON *.* TO rto@'127.0.0.1' IDENTIFIED BY '{PASSWORD}';\n"
        )
        options += ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder}/socket"]
        options += [f"--init-file={folder}/first.sql", "--skip-name-resolve", "--default-time-zone=+03:00"]
        with subprocess.Popen([server, *options, f"--log-error={folder}/log"]) as process:
            try:
                for _ in range(1200):
                    try:
                        pymysql.connect(host="127.0.0.1", port=port, user="rto", password=PASSWORD).close()
                        break
                    except pymysql.OperationalError:
                        assert process.poll() is None, (folder / "log").read_text()
                        time.sleep(0.1)
                yield f"mysql://rto:{PASSWORD}@127.0.0.1:{port}/plant"
            finally:
                process.kill()
