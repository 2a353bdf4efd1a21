"""An environment's secrets, in Secrets Manager."""

from collections.abc import Iterator

from gatelet.config.options import Mistake, show
from gatelet.config.settings import Secret, StackSecret
from gatelet_infra.deploying.target import Target
from gatelet_infra.project import Project


def own_secrets(project: Project) -> list[Secret]:
    """Those that the stack does not generate."""
    return [secret for secret in project.needs(Secret) if not isinstance(secret, StackSecret)]


def missing_secrets(project: Project, target: Target) -> Iterator[Mistake]:
    """It reads no value."""
    manager = target.stack.client("secretsmanager")
    for secret in own_secrets(project):
        name = target.secret_prefix + secret.name
        try:
            if not manager.describe_secret(SecretId=name).get("DeletedDate"):
                continue
        except manager.exceptions.ResourceNotFoundException:
            pass
        user = next(unit for unit in project.units if secret in unit.needs)
        fix = f"gatelet secrets set {secret.name}{target.option}"
        yield Mistake(user.file, None, f"Secret({show(secret.name)})", f"Secrets Manager has no {name}. Run: {fix}")


def set_secret(target: Target, name: str, value: str) -> None:
    manager = target.stack.client("secretsmanager")
    full_name = target.secret_prefix + name
    try:
        is_deleted = manager.describe_secret(SecretId=full_name).get("DeletedDate")
    except manager.exceptions.ResourceNotFoundException:
        manager.create_secret(Name=full_name, SecretString=value)
        return
    if is_deleted:  # It keeps its name for up to 30 days, and takes no value meanwhile.
        manager.restore_secret(SecretId=full_name)
    manager.put_secret_value(SecretId=full_name, SecretString=value)
