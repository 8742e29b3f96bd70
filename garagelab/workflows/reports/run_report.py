"""The report of one run."""

from garagelab.workflows.progress import Progress, silent
from garagelab.workflows.reports.key_moments import key_moments
from garagelab.workflows.reports.page import render
from garagelab.workflows.reports.pictures import take_pictures
from garagelab.workflows.reports.replay import replay_data
from garagelab.workflows.reports.timeline import speed_curve, thought_spans, time_ticks
from garagelab.workflows.run import Recording


def run_report(recording: Recording, progress: Progress = silent) -> str:
    """One HTML page that holds everything it shows."""
    moments, story = recording.moments, key_moments(recording)
    times = [moment.truth.t for moment in moments]
    cover, photos = take_pictures(recording, story, progress)
    return render(
        "run.html",
        agent=recording.agent,
        scenario=recording.scenario,
        result=recording.result,
        times=times,
        ticks=time_ticks(times[-1]),
        story=story,
        photos=photos,
        cover=cover,
        curves=[speed_curve(moments)],
        explains=any(moment.thoughts for moment in moments),
        beliefs=thought_spans(moments, lambda thoughts: thoughts.beliefs),
        plans=thought_spans(moments, lambda thoughts: thoughts.fired),
        replay=replay_data(recording),
    )
