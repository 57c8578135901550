"""The follow-up command: it reads a job's options and files for `api.candidate`."""
