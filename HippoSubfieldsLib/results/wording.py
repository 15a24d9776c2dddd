"""What the panel and the pages say alike."""

HEADLINES = {
    "pass": "Pass: the automatic checks found nothing. Look through the labels all the same.",
    "review": "Review before use.",
    "fail": "Fail: do not use these labels as they are.",
}
