"""`cpbo study serve`."""

import logging
import socket
from argparse import Namespace

from cpbo_jax.errors import InputError, require_count
from cpbo_jax.study.study import Study


def serve(options: Namespace) -> None:
    study = Study.open(options.file)
    require_count("--port", options.port, 0, 65535)
    try:
        from werkzeug.serving import make_server

        from cpbo_jax.study.dashboard import app
    except ImportError as error:
        raise InputError(
            'the dashboard needs its extra: pip install "cpbo-jax[dashboard]"'
        ) from error
    host, family = options.host, socket.AF_INET6 if ":" in options.host else socket.AF_INET
    try:
        listener = socket.create_server((host, options.port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{options.port}: {error.strerror}") from error
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    application, port = app.create(study.path, host), listener.getsockname()[1]
    server = make_server(host, port, application, threaded=True, fd=listener.fileno())
    print(
        f"Serving {options.file} at http://{f'[{host}]' if ':' in host else host}:{port}",
        flush=True,
    )
    print("The judge's view, without settings or predictions, is at /judge/")
    print("Each judge of a panel has their own, at /judges/NAME/", flush=True)
    server.serve_forever()
