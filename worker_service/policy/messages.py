"""The parts of the protocol that the policy was written for. Any other is refused.

Add a field or a query here only once it is clear what it tells about a site's rows, and which rule
holds it back.
"""

from collections.abc import Iterator

from google.protobuf.message import Message

from worker_service.policy.rules import Breach, Policy

_FIRST_ORDER = ("gradient", "score")
_SECOND_ORDER = ("hessian", "products", "covariance")
"""Each gives the Hessian, or would if it were asked often enough."""

_ASKED = {
    "JoinResponse": "describe plan evaluate",
    "Describe": "read_options target abilities job dataset scored",
    "Abilities": "fragment_seconds failures stays queries",
    "JobIdentity": "id options_digest",
    "Schema": "kind target n_features index_base classes label_name columns design edition "
    "decimal label_type",
    "Design": "terms",
    "Term": "factors",
    "Factor": "name expression categorical reference",
    "Expression": "operation column number operands",
    "ColumnCoding": "name levels fill width unit",
    "Levels": "values",
    "Plan": "schema loss huber_delta intercept normalize_rows class_weights folds seed "
    "wants_lipschitz wants_directions wants_digests deals loss_parameters",
    "Deal": "shard fingerprint starts",
    "Evaluate": "ticket step point hessian fold held_out block directions score columns covariance",
    "Covariance": "directions robust dispersion",
    "Score": "edges baseline",
}
_ANSWERED = {
    "JoinRequest": "description profile report",
    "Description": "kind rows fingerprint min_index max_index labels label_name columns warnings "
    "pieces roundings ignored_options edition decimal_marks absent",
    "LabelCount": "label rows weight weighted_rows",
    "ColumnDescription": "name kind present missing mean levels form width weight distinct",
    "DecimalMark": "mark is_certain",
    "Piece": "file content storage part parts rows checksum",
    "Rounding": "column values mean variance squared_error",
    "Profile": "weight columns mean variance target_mean offset_mean min_weight fold_weights "
    "hessian_cost lipschitz offset_size forms_products may_rise may_fall digests loss_parameters "
    "narrows fold_means quick_products",
    "Digest": "total distinct_rows",
    "Report": "ticket step loss gradient hessian compute_seconds products tally information",
    "Information": "matrices products rows pearson saturated",
    "Tally": "sums baseline_sums bins",
    "Sum": "name value",
}
_EITHER_WAY = {
    "Label": "number text",
    "LossParameter": "name value",
    "Vector": "length values positions",
    "Indices": "values",
}
KNOWN_FIELDS = {
    kind: frozenset(names.split()) for kind, names in (_ASKED | _ANSWERED | _EITHER_WAY).items()
}


def query_breaches(query: str, policy: Policy) -> Iterator[Breach]:
    if query not in _FIRST_ORDER + _SECOND_ORDER:
        yield Breach("fail-closed", f"the query {query!r} is unknown to the policy")
    elif query in _SECOND_ORDER and not policy.hessians:
        yield Breach("hessians", f"the query {query!r} would give a Hessian")


def message_breaches(message: Message) -> Iterator[Breach]:
    kind = message.DESCRIPTOR.name
    for field, value in message.ListFields():
        if field.name not in KNOWN_FIELDS.get(kind, ()):
            yield Breach("fail-closed", f"the field {kind}.{field.name} is unknown to the policy")
        elif field.message_type:
            for part in value if field.is_repeated else [value]:
                yield from message_breaches(part)
