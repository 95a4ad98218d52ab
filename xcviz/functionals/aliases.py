"""Names that papers and programs use, and that follow from neither LibXC's nor PySCF's.

Keys have no punctuation. A value with " or " in it is ambiguous, and is refused with both choices.
"""

# Exchange and correlation as they stand in a joined name, such as Gaussian's SVWN5 or G96LYP.
HALVES = {
    "exchange": {
        **dict.fromkeys(("S", "SLATER", "LDA", "LDAX"), "LDA_X"),
        "B": "GGA_X_B88",
        "B86B": "GGA_X_B86_MGC",
        "BRX": "MGGA_X_BR89",
        "EXX": "HF",
        "G": "GGA_X_G96",
        "MPW": "GGA_X_MPW91",
        "O": "GGA_X_OPTX",
        "REVPBE": "GGA_X_PBE_R",
    },
    "correlation": {
        **dict.fromkeys(("PL", "PZ81"), "LDA_C_PZ"),
        "B95": "MGGA_C_BC95",
        "PW": "LDA_C_PW or GGA_C_PW91",
        "PW92": "LDA_C_PW",
        "VP86": "GGA_C_P86VWN",
        "VWN3": "LDA_C_VWN_RPA",
        "VWN5": "LDA_C_VWN",
    },
}

# Alone, these stand for Slater's exchange with that correlation.
LOCAL_CORRELATIONS = ("VWN", "VWN3", "VWN5", "VWNRPA", "PZ", "PZ81")

# A name alone has this meaning, even where PySCF has another: its LDA is exchange alone.
WHOLE = {
    **{word: f"SLATER,{word}" for word in LOCAL_CORRELATIONS},
    **dict.fromkeys(("LDA", "LSD", "LSDA"), "SVWN5"),
    **dict.fromkeys(("PW92", "PWLDA"), "SLATER,PW"),
    **dict.fromkeys(("VS98", "VSXC"), "GVT4,VSXC"),
    **dict.fromkeys(("TAUHCTHH", "TAUHCTHHYB", "THCTHH", "THCTHHYB"), "HYB_TAU_HCTH"),
    **{f"MGGA{word}": word for word in ("MS0", "MS1", "MS2", "MS2H", "MVS", "MVSH")},
    "B3P": "B3P86",
    "B98": "SB98_2C",
    "BHLYP": "BHANDHLYP",
    "BP": "BP86",
    "HCTH": "HCTH_93 or HCTH_407",
    "HFB": "B88",
    "HFS": "SLATER",
    "HSE": "HSE03 or HSE06",
    "HSEH1PBE": "HSE06",
    "LB94": "LB,VWN",
    "LCWHPBE": "LC_WPBE_WHS",
    "LCWPBE08": "LC_WPBE08_WHS",
    "MPW1PW91": "MPW1PW",
    "MPW3PW91": "MPW3PW",
    "MPWPW": "MPW91,PW91",
    "OHSE2PBE": "HSE03",
    "OTPSS": "OTPSS_D or OPTX,TPSS",
    "PWP": "PW91,P86",
    "REVPBE38": "0.375*HF+0.625*PBE_R,PBE",
    "TASK": "TASK,PW",
    "THCTH": "TAU_HCTH",
    "XALPHA": "1.05*SLATER",  # with Gaussian's alpha of 0.7, where Slater's exchange has 2 / 3
}

# Here a sign is a part of the name, and no arithmetic.
WITH_SIGNS = {
    "B3LYP*": "B3LYPS",
    "R++SCAN": "RPPSCAN",
    "SCAN+RVV10": "SCAN_RVV10",
    "SCAN+VV10": "SCAN_VV10",
}
