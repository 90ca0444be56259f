"""What one visitor may take of the server."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    job_minutes: float
    job_memory_gb: float
    upload_bytes: int
    visitors: int


ALONE = Limits(job_minutes=30, job_memory_gb=4, upload_bytes=50_000_000, visitors=100)
CLASSROOM = Limits(job_minutes=2, job_memory_gb=1.5, upload_bytes=2_000_000, visitors=150)
