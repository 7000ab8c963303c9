"""`report.html`: one page that replays a run. Python prepares what it shows, and the files in `page/` draw it."""
