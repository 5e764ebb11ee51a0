"""What the job service and the workers allow. The server's settings include all of these."""

from pydantic import BaseModel, Field

MB = 2**20


class Limits(BaseModel):
    max_upload_mb: float = Field(
        default=256, gt=0, le=500, description="The largest submission, as sent. Above it: 413."
    )
    max_unpacked_mb: float = Field(
        default=1024,
        gt=0,
        description="The largest that a gzipped model may be once unpacked. Above it: 413.",
    )
    max_queued_jobs: int = Field(default=10_000, ge=1, description="Queued jobs for each key. Above it: 429.")
    max_running_jobs: int = Field(
        default=0, ge=0, description="Jobs of one key that run at once, on all workers. 0 is no limit."
    )
    max_batch_cases: int = Field(
        default=1000, ge=1, le=5000, description="The cases of one batch. Above it: 422."
    )
    max_models: int = Field(
        default=100, ge=0, le=10_000, description="Stored models for each key. Above it: 409."
    )
    max_models_mb: float = Field(
        default=1024,
        gt=0,
        description="The size of one key's stored models together, as sent. Above it: 409.",
    )
    retention_days: float = Field(default=7, gt=0, description="How long a job is kept after it is done.")

    max_job_seconds: float = Field(
        default=86_400,
        gt=0,
        description="The longest solve. It caps the option `timelimit`, and is its default.",
    )
    max_job_memory_mb: float = Field(
        default=8192,
        gt=0,
        description="The memory that one job may allocate. Above it the job fails, and says why.",
    )
    max_job_threads: int = Field(
        default=1,
        ge=1,
        description="Caps the option `threads`. Unless set, `serve` shares the cores among its workers.",
    )
    function_libraries: str = Field(
        default="",
        description="The libraries of imported functions that jobs may call: paths, with commas between.",
    )
    max_log_mb: float = Field(
        default=16,
        gt=0,
        description="The most that is kept of a job's log, and again of its iterations. The solve goes on.",
    )
    max_attempts: int = Field(
        default=20,
        ge=1,
        description="How often a job may be killed from outside, or lose its worker, before it fails.",
    )
    grace_seconds: float = Field(
        default=10,
        gt=0,
        description="How long a solver has to stop by itself, once cancelled or out of time.",
    )
    lease_seconds: float = Field(
        default=10, ge=2, description="How long a worker may be silent before its job is given to another."
    )
