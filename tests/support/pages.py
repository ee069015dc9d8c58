"""Made-up results, and the text and the figures of their page."""

import base64
import html
import json
import re

import numpy as np

import fe_plugin as fp
from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.run import Assessment
from fe_plugin.core.parallel import SerialComm
from fe_plugin.report.finished_run import FinishedRun
from fe_plugin.sources.table import StressTable


def result(location="toe", life=4e6, survival=0.977, method="hot_spot", **changes):
    figures = {"position": None, "damage": 0.0 if life is None else 1e6 / life if life else np.inf}
    return Result(method=method, location=location, life=life, survival=survival, **(figures | changes))


def assessment_of(results):
    job = Job.on(StressTable(SerialComm(), [], fp.Load(cycles=1e6)))
    return Assessment(job, [], results, {"methods": {}})


def run_of(results):
    return FinishedRun.of(assessment_of(results))


def text_of(page):
    body = page.partition("<body>")[2].partition("<script")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def figures_of(page):
    return json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])


def unpacked(array):
    return np.frombuffer(base64.b64decode(array["bdata"]), array["dtype"])
