"""Guess the legacy encoding of a few names, which are too short for statistical detection."""

import re

import charset_normalizer

# Words that label recordings. Bytes in one encoding hardly ever spell one of them in another.
FAMILIAR_WORDS = {
    "cp932": "時間|時刻|細胞|神経|番号|蛍光|セル|ニューロン|フレーム|ユニット|チャン?ネル",
    "cp949": "시간|세포|뉴런|신경|번호|형광|프레임|채널|전극",
    "gbk": "时间|细胞|神经|编号|序号|荧光|通道|电极|单元|区域|背景",
    "big5": "時間|細胞|神經|編號|序號|螢光|通道|電極|單元|區域|背景",
}
# The bytes of punctuation and of the characters that each standard ranks as frequently used.
# Hangul lies within the range of Chinese, so it needs more evidence and is tried first.
FREQUENT = {
    "cp932": (rb"[\x81-\x83\x88-\x98][\x40-\xfc]", 2),
    "cp949": (rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]", 6),
    "gbk": (rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]", 2),
    "big5": (rb"[\xa1\xa4-\xc6][\x40-\xfe]", 2),
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", *FREQUENT]
CYRILLIC_WORD = re.compile("[\u0410-\u042f]?[\u0430-\u045f]+")
NON_ASCII = re.compile(r"[^\x00-\x7f]+")


def guess_code_page(sample: bytes) -> str:
    readings = {page: sample.decode(page, "replace") for page in FREQUENT}
    readings = {page: text for page, text in readings.items() if "\ufffd" not in text}
    for page, text in readings.items():
        if re.search(FAMILIAR_WORDS[page], text):
            return page
    has_runs = re.search(rb"[\x80-\xff]{3}", sample)
    as_cyrillic = NON_ASCII.findall(sample.decode("cp1251", "replace"))
    if has_runs and all(map(CYRILLIC_WORD.fullmatch, as_cyrillic)):
        return "cp1251"
    for page, text in readings.items():
        if _is_ordinary(NON_ASCII.findall(text), page):
            return page
    if not has_runs:
        return "cp1252"
    guess = charset_normalizer.from_bytes(sample, cp_isolation=CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _is_ordinary(words: list[str], page: str) -> bool:
    """An accented letter and the next may pass for one character, but hardly for two in a row."""
    frequent, fewest = FREQUENT[page]
    letters = set("".join(words))
    usual = sum(bool(re.fullmatch(frequent, c.encode(page, "replace"))) for c in letters)
    return usual >= max(fewest, 0.9 * len(letters)) and max(map(len, words)) > 1
