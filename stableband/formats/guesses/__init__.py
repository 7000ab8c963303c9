"""What a file does not say about itself, decided from the evidence in it.

Three rules hold throughout. A flag from the user beats any evidence. A guess is reported, with `notes.understood`,
in the line that says what was read. Where the evidence points both ways, the user is warned or asked, and the message
names the flag that settles it.
"""
