"""What the panel and the pages say alike."""

HEADLINES = {
    "pass": "Pass: the automatic checks found nothing against the labels. Look through them all the same.",
    "review": "Review before use.",
    "fail": "Fail: do not use these labels as they are.",
}
