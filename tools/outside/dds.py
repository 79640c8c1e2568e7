"""A ROS 2 node's side of our topics, on Cyclone DDS."""

from dataclasses import dataclass

from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import IdlStruct, types
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from cyclonedds.util import duration

RELIABLE = Qos(Policy.Reliability.Reliable(duration(seconds=1)), Policy.History.KeepLast(10))
TRANSIENT_LOCAL = Qos(Policy.Durability.TransientLocal, base=RELIABLE)
BEST_EFFORT = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(5))


@dataclass
class Dimension(IdlStruct, typename="std_msgs::msg::dds_::MultiArrayDimension_"):
    label: str
    size: types.uint32
    stride: types.uint32


@dataclass
class Layout(IdlStruct, typename="std_msgs::msg::dds_::MultiArrayLayout_"):
    dim: types.sequence[Dimension]
    data_offset: types.uint32


def array_type(name, element):
    @dataclass
    class Array(IdlStruct, typename=f"std_msgs::msg::dds_::{name}MultiArray_"):
        layout: Layout
        data: types.sequence[element]

    return Array


Floats = array_type("Float32", types.float32)
Doubles = array_type("Float64", types.float64)
Integers = array_type("Int32", types.int32)


@dataclass
class Bool(IdlStruct, typename="std_msgs::msg::dds_::Bool_"):
    data: bool


@dataclass
class String(IdlStruct, typename="std_msgs::msg::dds_::String_"):
    data: str


def graph_types(id_bytes):
    """An id has 24 bytes up to Humble, and 16 since Iron."""

    @dataclass
    class Id(IdlStruct, typename="rmw_dds_common::msg::dds_::Gid_"):
        data: types.array[types.uint8, id_bytes]

    @dataclass
    class Entry(IdlStruct, typename="rmw_dds_common::msg::dds_::NodeEntitiesInfo_"):
        namespace: str
        name: str
        readers: types.sequence[Id]
        writers: types.sequence[Id]

    @dataclass
    class Participant(IdlStruct, typename="rmw_dds_common::msg::dds_::ParticipantEntitiesInfo_"):
        id: Id
        nodes: types.sequence[Entry]

    return Id, Entry, Participant


class Node:
    def __init__(self, domain=0):
        self.participant = DomainParticipant(domain)

    def join_graph(self, id_bytes):
        """Announces a node, and returns a function that gives the others' announcements so far, in order."""
        Id, Entry, Participant = graph_types(id_bytes)
        topic = Topic(self.participant, "ros_discovery_info", Participant)
        own = Id(self.participant.guid.bytes.ljust(id_bytes, b"\0"))
        self.announcer = DataWriter(self.participant, topic, TRANSIENT_LOCAL)
        self.announcer.write(Participant(own, [Entry("/", "peer", [own] * 3, [own] * 3)]))
        reader, received = DataReader(self.participant, topic, TRANSIENT_LOCAL), []

        def read():
            samples = reader.take(100)
            received.extend(sample for sample in samples if sample.sample_info.valid_data and sample.id != own)
            return received

        return read

    def publisher(self, topic, kind, qos=RELIABLE):
        writer = DataWriter(self.participant, Topic(self.participant, f"rt{topic}", kind), qos)

        def publish(data, stamp_ns=None):
            writer.write(kind(Layout([], 0), data) if isinstance(data, list) else kind(data), stamp_ns)

        return publish

    def latest(self, topic, kind, qos=RELIABLE):
        """Returns a function that gives the newest message's data, or an empty list before the first."""
        read = self.latest_message(topic, kind, qos)
        return lambda: message.data if (message := read()) else []

    def latest_message(self, topic, kind, qos=RELIABLE):
        """Returns a function that gives the newest message, or None before the first."""
        reader = DataReader(self.participant, Topic(self.participant, f"rt{topic}", kind), qos)
        newest = [None]

        def read():
            newest.extend(sample for sample in reader.take(100) if sample.sample_info.valid_data)
            del newest[:-1]
            return newest[0]

        return read
