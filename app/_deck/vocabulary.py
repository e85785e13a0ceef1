"""The keywords that a deck may hold. Any other might change the answer, and is refused."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


ARRAYS = _words("DX DY DZ TOPS PORO NTG PERMX PERMY PERMZ ACTNUM MULTX MULTY MULTZ MULTPV SATNUM SWAT PRESSURE")
IDLE_ARRAYS = _words("FIPNUM EQLNUM PVTNUM")  # they have no effect, given one table each for EQUIL and the fluids
OPERATIONS = _words("COPY MULTIPLY ADD EQUALS")
WELL_KEYWORDS = _words("WELSPECS COMPDAT WCONPROD WCONINJE WELOPEN WELTARG")

WITHOUT_DATA = _words("RUNSPEC GRID EDIT PROPS REGIONS SOLUTION SCHEDULE OIL WATER METRIC FIELD ENDBOX OLDTRAN")
ONE_RECORD = (
    ARRAYS
    | IDLE_ARRAYS
    | _words("DIMENS SPECGRID START DXV DYV DZV BOX MINPV MINPORV TSTEP INCLUDE")
    | _words("RPTGRID RPTPROPS RPTREGS RPTSOL RPTSCHED RPTRST")
)
UNTIL_EMPTY_RECORD = OPERATIONS | WELL_KEYWORDS | _words("DATES GRUPTREE")
TABLES = _words("SWOF PVTW PVCDO PVDO DENSITY ROCK EQUIL")
# They size tables, tune a solver or choose what is printed.
WITHOUT_EFFECT = _words(
    """
    TABDIMS EQLDIMS REGDIMS WELLDIMS VFPPDIMS VFPIDIMS AQUDIMS ACTDIMS FAULTDIM SMRYDIMS UDQDIMS UDADIMS NUMRES NSTACK
    ECHO NOECHO INIT NOGGF GRIDFILE UNIFIN UNIFOUT FMTIN FMTOUT NOSIM NOINSPEC NORSSPEC NOWARN WARN MESSAGES MEMORY
    TUNING TUNINGDP NUPCOL NEXTSTEP CPR IMPLICIT CART NONNC FILLEPS MAPAXES MAPUNITS RPTRUNSP SAVE
    """
)
KNOWN = WITHOUT_DATA | ONE_RECORD | UNTIL_EMPTY_RECORD | TABLES | WITHOUT_EFFECT | _words("TITLE SUMMARY END ENDINC")

REASONS = {
    **dict.fromkeys(("GAS", "DISGAS", "VAPOIL", "SGOF", "PVDG", "PVTO"), "only oil and water are simulated"),
    **dict.fromkeys(("COORD", "ZCORN", "RADIAL", "GDFILE"), "the grid must be Cartesian: DX, DY, DZ and TOPS"),
    **dict.fromkeys(("GCONPROD", "GCONINJE"), "give each well its own limits"),
    **dict.fromkeys(("SWFN", "SOF2", "SOF3"), "give relative permeability as SWOF"),
    **dict.fromkeys(("LAB", "PVT-M"), "units must be METRIC or FIELD"),
}
