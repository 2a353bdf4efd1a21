"""What one function is given: environment variables and rights."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from gatelet_infra.entry import Unit
from gatelet_infra.project import Project
from gatelet_infra.template.document import Document, Origin
from gatelet_infra.template.rights import Rights


@dataclass
class Wiring:
    project: Project
    entry: Unit
    document: Document
    supplied: Collection[str]  # Variables that resources.yaml gives it.
    log_group: str
    variables: dict[str, Any] = field(default_factory=dict)
    rights: Rights = field(default_factory=Rights)

    def origin(self, subject: str = "") -> Origin:
        return Origin(self.entry.file, None, subject or self.entry.subject)
