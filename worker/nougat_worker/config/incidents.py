"""The `incidents` section."""

from typing import Annotated

from msgspec import Meta, Struct

from nougat_worker.incidents.tuning import PAGE_ABOVE


class IncidentSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Which incidents are worth a page."""

    page_above: Annotated[float, Meta(ge=1, le=1e6, description="The strength at which an incident pages.")] = (
        PAGE_ABOVE
    )
