"""The commits that users have. The working tree is checked against each."""

RELEASES = [
    "0660537",
]
