"""Tokens for an OAUTHBEARER login, from the user's function or from AWS's signer."""

import importlib
import logging
import os
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from nougat_worker.config.settings import OAuthSettings
from nougat_worker.errors import ClusterError, UsageError
from nougat_worker.throttle import Throttle

Token = tuple[Any, ...]  # the text, its expiry in seconds since 1970, and optionally a principal and extensions

_YEAR_5000 = 1e11  # a later expiry is in milliseconds

log = logging.getLogger(__name__)


class Tokens:
    """One token serves all of a process's clients, each of which asks again when 80% of its life is over."""

    def __init__(self, settings: OAuthSettings, argument: str | None) -> None:
        """Raises UsageError. `argument` is `sasl.oauthbearer.config`, as the client's own `oauth_cb` gets it."""
        if settings.msk_region is not None:
            self._source, self._fetch = "`oauth.msk_region`", _msk_signer(settings.msk_region)
        else:
            self._source, self._fetch = "`oauth.callback`", partial(_imported(settings.callback or ""), argument)
        self._token: Token = ()
        self._renew_at = 0.0
        self._lock = threading.Lock()
        self._throttle = Throttle(60)

    @property
    def secrets(self) -> list[str]:
        return list(self._token[:1])

    def current(self) -> Token:
        """Raises ClusterError if there has never been one. Later, a failure leaves the last in use."""
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                try:
                    self._token = self._fresh()
                except ClusterError as error:
                    if not self._token:
                        raise
                    if self._throttle.allows("renewal"):
                        log.error("The login is not renewed, and will be tried again. %s", error)
                else:
                    self._renew_at = (now + self._token[1]) / 2
            return self._token

    def _fresh(self) -> Token:
        try:
            token = self._fetch()
        except ClusterError:
            raise
        except Exception as error:  # its words may quote a secret
            raise ClusterError(f"{self._source} gave no token: it raised {type(error).__name__}.") from None
        match token:
            case (str(text), int(expiry) | float(expiry), *rest) if text and len(rest) <= 2:
                if time.time() < expiry < _YEAR_5000:
                    return text, float(expiry), *rest
                raise ClusterError(f"{self._source} must give an expiry in the future, in seconds since 1970.")
        raise ClusterError(f"{self._source} must return a token as text, and its expiry in seconds since 1970.")


def _imported(path: str) -> Callable[[str | None], object]:
    module, _, name = path.partition(":")
    try:
        function: Callable[[str | None], object] = getattr(importlib.import_module(module), name)
    except Exception as error:
        reason = str(error) if isinstance(error, ImportError | AttributeError) else type(error).__name__
        raise UsageError(f"Cannot load `oauth.callback`: {reason}. Install {module}, or set PYTHONPATH.") from None
    return function


def _msk_signer(region: str) -> Callable[[], object]:
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
    except ImportError:
        raise UsageError("`oauth.msk_region` needs AWS's signer: pip install 'nougat-worker[msk]'") from None

    # The SDK would name each session anew, and MSK refuses a connection's next login under another principal.
    os.environ.setdefault("AWS_ROLE_SESSION_NAME", "nougat-worker")

    def sign() -> Token:
        try:
            text, expiry_ms = generate_auth_token(region)
        except AttributeError:  # how the signer fails when the SDK finds none
            raise ClusterError(
                "`oauth.msk_region` found no AWS credentials. Give the process a role, or set AWS_PROFILE, or "
                "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            ) from None
        return text, expiry_ms / 1000

    return sign
