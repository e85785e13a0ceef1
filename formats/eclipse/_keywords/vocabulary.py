"""The name and form of each keyword that Forebay's simulator knows.

Any other might change the answer, and is left to another simulator.
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


WAY_OUT = """to run the deck as it is, use OPM Flow: --set 'model.simulator=["flow"]'"""

SECTIONS = _words("RUNSPEC GRID EDIT PROPS REGIONS SOLUTION SUMMARY SCHEDULE")
FACE_MULTIPLIERS = _words("MULTX MULTY MULTZ MULTX- MULTY- MULTZ-")
COMPUTED_ARRAYS = _words("TRANX TRANY TRANZ PORV")  # the grid gives them, and EDIT may change them
END_POINTS = _words("SWL SWCR SWU SOWCR KRW KRWR KRO KRORW PCW")  # where they have no value, the table's holds
OPERATION_REGIONS = {"M": "MULTNUM", "F": "FLUXNUM", "O": "OPERNUM"}
# The sections in which each cell array may be given.
ARRAY_SECTIONS = {
    **dict.fromkeys(_words("DX DY DZ TOPS PORO NTG PERMX PERMY PERMZ ACTNUM MULTNUM FLUXNUM"), ("GRID",)),
    **dict.fromkeys(FACE_MULTIPLIERS | {"MULTPV"}, ("GRID", "EDIT")),
    **dict.fromkeys(COMPUTED_ARRAYS, ("EDIT",)),
    **dict.fromkeys(END_POINTS | {"SWATINIT"}, ("PROPS",)),
    **dict.fromkeys(("SATNUM", "PVTNUM", "EQLNUM"), ("REGIONS",)),
    **dict.fromkeys(("SWAT", "SGAS", "PRESSURE"), ("SOLUTION",)),
    "OPERNUM": ("GRID", "REGIONS"),
}
ARRAYS = frozenset(ARRAY_SECTIONS)
IDLE_ARRAYS = _words("FIPNUM IMBNUM SGU SGCR SOGCR KRG")  # for reports, hysteresis or gas
BOX_OPERATIONS = _words("COPY MULTIPLY ADD EQUALS MINVALUE MAXVALUE")
REGION_OPERATIONS = {"COPYREG": "COPY", "MULTIREG": "MULTIPLY", "ADDREG": "ADD", "EQUALREG": "EQUALS"}
OPERATIONS = BOX_OPERATIONS | frozenset(REGION_OPERATIONS)
WELL_KEYWORDS = _words(
    """
    WELSPECS COMPORD COMPDAT WPIMULT WCONPROD WCONINJE WCONHIST WCONINJH WHISTCTL WELOPEN WELTARG WEFAC WECON
    WLIST GRUPTREE GEFAC GCONPROD GCONINJE
    """
)
TIME_KEYWORDS = _words("TSTEP DATES")
REPORTS = _words("RPTGRID RPTPROPS RPTREGS RPTSOL RPTSCHED RPTRST")
# Not simulated. They take the wells that they name out of the controls that Forebay can follow.
OTHER_CONTROLS = _words("WCONINJ WCONINJP WELCNTL WTMULT WTADD")

# Each known keyword is in one of the following groups, which tell the reader how much data it has.
SWITCHES = _words("OIL WATER GAS METRIC FIELD OLDTRAN NEWTRAN NOGRAV NONNC")
WITHOUT_DATA = SECTIONS | SWITCHES | {"ENDBOX"}
ONE_RECORD = (
    ARRAYS
    | IDLE_ARRAYS
    | REPORTS
    | _words("DIMENS SPECGRID START DXV DYV DZV BOX MINPV MINPORV TSTEP INCLUDE MAPUNITS GRIDOPTS PETOPTS RPTINIT")
    | _words("COORD ZCORN GRIDUNIT GDORIENT PINCH ENDSCALE SCALECRS ROCKOPTS WHISTCTL")
)
CONNECTION_EDITS = _words("FAULTS MULTFLT MULTREGT NNC EDITNNC")
UNTIL_EMPTY_RECORD = (
    OPERATIONS | WELL_KEYWORDS | OTHER_CONTROLS | CONNECTION_EDITS | _words("DATES WRFT WRFTPLT PATHS")
) - ONE_RECORD
SATURATION_TABLES = _words("SWOF SWFN SOF2 SOF3 SGOF SGFN")
TABLES = SATURATION_TABLES | _words("PVTW PVCDO PVDO PVDG DENSITY GRAVITY ROCK EQUIL COORDSYS")
# They size tables, tune a solver, choose what is printed, or serve only limits that are refused.
WITHOUT_EFFECT = _words(
    """
    TABDIMS EQLDIMS REGDIMS WELLDIMS VFPPDIMS VFPIDIMS AQUDIMS ACTDIMS FAULTDIM SMRYDIMS UDQDIMS UDADIMS NUMRES NSTACK
    WSEGDIMS PIMTDIMS ECHO NOECHO INIT NOGGF GRIDFILE UNIFIN UNIFOUT FMTIN FMTOUT NOSIM NOINSPEC NORSSPEC NOWARN WARN
    MESSAGES MEMORY TUNING TUNINGDP NUPCOL NEXTSTEP CPR IMPLICIT CART FILLEPS MAPAXES RPTRUNSP SAVE RPTSMRY RUNSUM
    UNIFSAVE MSGFILE MONITOR NOMONITO DEBUG EXTRAPMS FULLIMP PARALLEL RPTONLY RPTISOL FIPOWG DATUM WPAVE VFPPROD VFPINJ
    INSPEC RSSPEC UNIFOUTS BIGMODEL NOHYST SKIPREST SUMTHIN MINNPCOL DRSDT
    """
)
_FOR_THE_READER = _words("TITLE END ENDINC SKIP300 ENDSKIP")
KNOWN = (WITHOUT_DATA | ONE_RECORD | UNTIL_EMPTY_RECORD | TABLES | WITHOUT_EFFECT | _FOR_THE_READER) - OTHER_CONTROLS
LATER_MULTIPLIERS = FACE_MULTIPLIERS | {"MULTFLT"}
IN_SCHEDULE = (
    WELL_KEYWORDS
    | TIME_KEYWORDS
    | REPORTS
    | WITHOUT_EFFECT
    | LATER_MULTIPLIERS
    | _words("SCHEDULE WRFT WRFTPLT BOX ENDBOX")
)

# The keywords that begin a block, with the one that ends it. What lies between belongs to the block alone.
BLOCKS = {
    **dict.fromkeys(_words("ACTION ACTIONG ACTIONR ACTIONS ACTIONW ACTIONX DELAYACT"), "ENDACTIO"),
    **dict.fromkeys(_words("CARFIN RADFIN RADFIN4 REFINE"), "ENDFIN"),
    "PYINPUT": "PYEND",
}
# Without these the wells have no controls, or the numbers no meaning.
INDISPENSABLE = TIME_KEYWORDS | _words("WCONHIST WCONINJH WCONINJ WCONINJP GCONPROD GCONINJE RESTART FIELD")
WITH_A_FILE = _words("GDFILE IMPORT RESTART")  # not simulated; the first item is a path
OTHER_UNITS = _words("LAB PVT-M")

# More items than these in a record mean that a / is missing.
MOST_ITEMS = {
    **dict.fromkeys(BOX_OPERATIONS | {"FAULTS", "WPIMULT"}, 8),
    **dict.fromkeys(("MINPV", "MINPORV", "SCALECRS"), 1),
    **dict.fromkeys(("COMPORD", "GRUPTREE", "WHISTCTL"), 2),
    **dict.fromkeys(("DIMENS", "DENSITY", "GRAVITY", "WELTARG", "MULTFLT", "WEFAC", "GEFAC"), 3),
    **dict.fromkeys(("START", "DATES", *REGION_OPERATIONS), 4),
    **dict.fromkeys(("SPECGRID", "PVTW", "PVCDO", "PINCH"), 5),
    **dict.fromkeys(("BOX", "MULTREGT"), 6),
    **dict.fromkeys(("WCONHIST", "WCONINJH", "GCONINJE"), 12),
    **dict.fromkeys(("COMPDAT", "EDITNNC"), 14),
    **dict.fromkeys(("WELSPECS", "NNC"), 17),
    "ROCK": 2,
    "WELOPEN": 7,
    "EQUIL": 13,
    "WCONINJE": 15,
    "WECON": 16,
    "WCONPROD": 20,
    "GCONPROD": 21,
}

# Why some common keywords are refused.
REASONS = {
    **dict.fromkeys(_words("DISGAS VAPOIL PVTO PVTG RSVD RS"), "only oil and water are simulated, without gas in them"),
    **dict.fromkeys(_words("COMPS THERMAL POLYMER SOLVENT BRINE"), "only oil and water are simulated"),
    **dict.fromkeys(("RADIAL", "GDFILE"), "the grid must be given by COORD and ZCORN, or by DX, DY, DZ and TOPS"),
    **dict.fromkeys(OTHER_CONTROLS, "wells must be controlled by WCONPROD, WCONINJE or a history"),
    **dict.fromkeys(_words("AQUCT AQUFETP AQUNUM AQUANCON"), "an aquifer must be made of the grid's own cells"),
}
