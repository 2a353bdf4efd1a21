"""The variables that a deployed stack gives its functions, read back from its outputs."""

import re
from collections.abc import Mapping

from gatelet.aws import boto
from gatelet.aws.failure import AwsFailure
from gatelet.config.settings import SECRET_PREFIX_VARIABLE
from gatelet_infra.failure import Failure

# CredentialsTable is GATELET_CREDENTIALS_TABLE, and AdminTokenSecret is GATELET_ADMIN_TOKEN_ARN.
_OURS = re.compile(r"\w+(Table|Secret|Queue)|Cache(Url|Name|User)")


def stack_variables(stack: str, environment: Mapping[str, str]) -> dict[str, str]:
    """Those that the environment does not set itself."""
    try:
        with boto.failures():
            [description] = boto.client("cloudformation").describe_stacks(StackName=stack)["Stacks"]
    except (AwsFailure, ValueError) as error:
        cause = str(error).rstrip(".")
        raise Failure(f"Cannot read the stack {stack}: {cause}. Check AWS_REGION and the credentials.") from None
    outputs = {output["OutputKey"]: output["OutputValue"] for output in description.get("Outputs", ())}
    if environment.get(_variable("CacheUrl")):  # Another cache must not get the password for this one.
        outputs = {name: value for name, value in outputs.items() if not name.startswith("Cache")}
    variables = {_variable(name): value for name, value in outputs.items() if _OURS.fullmatch(name)}
    parameters = {given["ParameterKey"]: given["ParameterValue"] for given in description.get("Parameters", ())}
    variables[SECRET_PREFIX_VARIABLE] = parameters.get("SecretPrefix", "")
    return {name: value for name, value in variables.items() if not environment.get(name)}


def _variable(output: str) -> str:
    return "GATELET" + re.sub("(?=[A-Z])", "_", re.sub("Secret$", "Arn", output)).upper()
