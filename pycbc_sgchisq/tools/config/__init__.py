"""The command that turns the test on in a workflow's ini files."""
