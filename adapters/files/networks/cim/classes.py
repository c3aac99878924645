"""The CIM classes that are read, by the part that they play."""

from dss.grid.elements import SwitchKind

SWITCH_KINDS: dict[str, SwitchKind] = {
    "Breaker": "breaker",
    "DisconnectingCircuitBreaker": "breaker",
    "ProtectedSwitch": "breaker",
    "Recloser": "recloser",
    "Fuse": "fuse",
    "LoadBreakSwitch": "load_break",
    "Sectionaliser": "load_break",
    "Switch": "load_break",
    "Disconnector": "disconnector",
    "Jumper": "disconnector",
}
LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
GRIDS = ("ExternalNetworkInjection", "EnergySource", "EquivalentInjection")
PLANT = (
    "SynchronousMachine",
    "AsynchronousMachine",
    "PowerElectronicsConnection",
    "StaticVarCompensator",
)
JOINTS = ("BusbarSection", "Junction")
NEUTRAL_GEAR = ("PetersenCoil", "GroundingImpedance")
BRANCHES = (*LINES, *SWITCH_KINDS, "PowerTransformer")
EQUIPMENT = (*BRANCHES, *LOADS, *SHUNTS, *GRIDS, *PLANT, *JOINTS, *NEUTRAL_GEAR)

# Read along with the equipment that they describe.
DETAILS = """
    ACLineSegmentPhase ActivePowerLimit ApparentPowerLimit Asset BaseFrequency BaseVoltage
    BatteryUnit Bay BoundaryPoint Command ConcentricNeutralCableInfo ConnectivityNode
    CoordinateSystem CurrentLimit Diagram DiagramObject DiagramObjectPoint EnergyConsumerPhase
    FaultIndicator Feeder GeneratingUnit Ground GroundDisconnector HydroGeneratingUnit
    LinearShuntCompensatorPhase LoadResponseCharacteristic Location NoLoadTest
    NonlinearShuntCompensatorPoint OperationalLimitSet OperationalLimitType OverheadWireInfo
    PerLengthPhaseImpedance PerLengthSequenceImpedance PhaseImpedanceData PhotoVoltaicUnit
    PhotovoltaicUnit PositionPoint PowerElectronicsConnectionPhase PowerElectronicsWindUnit
    PowerTransformerEnd PowerTransformerInfo RatioTapChanger RatioTapChangerTable
    RatioTapChangerTablePoint RegulatingControl ShortCircuitTest SolarGeneratingUnit Substation
    SvPowerFlow SvShuntCompensatorSections SvStatus SvTapStep SvVoltage SwitchPhase
    TapChangerControl TapChangerInfo TapeShieldCableInfo Terminal ThermalGeneratingUnit
    TopologicalIsland TopologicalNode TransformerCoreAdmittance TransformerEndInfo
    TransformerMeshImpedance TransformerStarImpedance TransformerTank TransformerTankEnd
    TransformerTankInfo UsagePoint VoltageLevel VoltageLimit WindGeneratingUnit WirePosition
    WireSpacingInfo
"""
# These only name, group or repeat other objects.
PASSIVE = """
    BasePower ConformLoadGroup ControlArea DiagramObjectStyle DiagramStyle EnergySchedulingType
    EquivalentNetwork GeographicalRegion IEC61970CIMVersion Line LoadArea Name NameType
    NonConformLoadGroup SubGeographicalRegion SubLoadArea SvSwitch TextDiagramObject
"""
UNDERSTOOD = frozenset((*EQUIPMENT, *DETAILS.split(), *PASSIVE.split()))
