"""Small files of other programs, written from each format's description."""

SEISAN = """\
RESET TEST(02)=500.0

  ALP 4630.00N  715.00E1200       ! a remark
  FINE4630123S170  456W  12  0.25
 FIVER 3 7.50N 7345.00W-100
- DEEP1215.00S 4530.00E4682
  BARE4600.00N  800.00E
 .GONE4600.00N  800.00E

  5.0       0.0
  6.000 25.000B
  8.000100.000  4.000N

15.0 1100.2200. 1.80
BER
"""
HYPOINVERSE = """\
ALP   XX ZHHZ  46 30.0000N  7 15.0000E12000.2     0.00  0.00  0.00  0.00 3  0.0000HHZ
ALP   XX NHHN  46 30.0000N  7 15.0000E12000.2     0.00  0.00  0.00  0.00 3  0.0000HHN
CALIF NC  EHZ  37  7.5000 121 45.0000  3000.2     0.12  0.00  0.00  0.00 3  0.00--EHZ
DEEP  YY  HHZ  12 15.0000S 45 30.0000E46820.2     0.00  0.00  0.00  0.00 3  0.00  HHZ-
"""
OLD_HYPOINVERSE = "CALI 37  7.50 121 45.00  300\nALP *46 30.00S  7 15.00E1200\n"
CRUST = "Two layers\n 5.00 0.00\n 6.9212.50\n"
HYPODD = "NCCAL 37.125 -121.75 300\nXX.ALP 46.5 7.25\n"
HYPODD_INPUT = """\
* relocation
dt.cc

event.sel
station.dat
hypoDD.loc
hypoDD.reloc



* IDAT IPHA DIST
3 3 400
0 8
2 2 2
5 1 0.5 -9 -9 0.01 0.005 -9 -9 80
5 1 0.5 6 2 0.01 0.005 6 4 80
* NLAY RATIO
2 2.0
0.0 2.5 30.0
5.0 6.0 8.0
0
"""
HYPODD_2_INPUT = (
    "hypoDD_2\n"
    + HYPODD_INPUT.partition("0 8\n")[0]
    + "0 8 -999 -999 -999\n2 2 1 1\n5 1 0.5 -9 -9 0.01 0.005 -9 -9 80\n1\n0 2.5 -9\n5 6 -9\n2 1.5 -9\n0\n"
)
VELEST = """\
(a4,f7.4,a1,1x,f8.4,a1,1x,i4,1x,i1,1x,i3,1x,f5.2,2x,f5.2)
ALP 46.5000N   7.2500E 1200 1   1  0.00   0.00
CALI37.1250S 121.7500W  -30 1   2 -0.12   0.20

These are the last delays.
"""
VELEST_MODEL = """\
A model of 1994
  2        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)
 5.00       -3.00   01.00            P-VELOCITY MODEL
 6.00        2.50   01.00
  2
 2.50       -3.00   01.00            S-VELOCITY MODEL
 3.00        4.00   01.00
"""
NONLINLOC = """\
CONTROL 1 54321
TRANS SIMPLE 0.0 7.0 0.0
#GTSRCE GONE LATLON 1 2 0 0
GTSRCE ALP LATLON 46.5 7.25 0.0 1.2
LOCSRCE XX_MIN LATLONDM 37 7.5 S 121 45.0 W 0.3 0.1 # a borehole
GTSRCE SEC LATLONDS 46 30 36 N 7 15 18 E -0.5 0
GTSRCE GRID XYZ 111.19492664 0 0 0
LAYER 0.0 5.0 0.0 2.5 0.0 2.7 0.0
LAYER 2.5 6.0 0.0 3.0 0.0 2.7 0.0
"""
# A geophone of 1 Hz, damped at 0.7, with 1e8 counts per m/s well above that.
GEOPHONE = "ZEROS 3\nPOLES 2\n-4.39823 4.48709\n-4.39823 -4.48709\nCONSTANT 1.0e8\n"
GEOPHONE_GAIN_1HZ = 1e8 / (2 * 0.7)
ISOLA = (
    "A0\n1\ncount-->m/sec\n1e-8\nzeroes\n2\n0 0\n0 0\n"
    "poles\n2\n-4.39823 4.48709\n-4.39823 -4.48709\nInfo: a geophone\n"
)


def pole_zero(code="XX.ALP.00.EHZ", numbers=GEOPHONE, **more):
    """With the comments of EarthScope's service."""
    names = ("NETWORK   (KNETWK)", "STATION    (KSTNM)", "LOCATION   (KHOLE)", "CHANNEL   (KCMPNM)")
    header = dict(zip(names, code.split("."), strict=True))
    header |= {key.upper().replace("_", " "): value for key, value in more.items()}
    return "".join(f"* {key:18}: {value}\n" for key, value in header.items()) + numbers
