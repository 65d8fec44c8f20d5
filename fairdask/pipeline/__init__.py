"""The job: `job.py` is its flow, `stages/` its steps, and `runtime/` what they run on."""
