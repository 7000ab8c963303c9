"""The one loop: apply an event, advance time, settle, judge, and write the folder."""
