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


class Node:
    def __init__(self, domain=0):
        self.participant = DomainParticipant(domain)

    def publisher(self, topic, kind, qos=RELIABLE):
        writer = DataWriter(self.participant, Topic(self.participant, f"rt{topic}", kind), qos)
        return lambda data: writer.write(kind(Layout([], 0), data) if isinstance(data, list) else kind(data))

    def latest(self, topic, kind, qos=RELIABLE):
        """Returns a function that gives the newest data so far."""
        reader = DataReader(self.participant, Topic(self.participant, f"rt{topic}", kind), qos)
        newest = [[]]

        def read():
            newest.extend(sample.data for sample in reader.take(100) if sample.sample_info.valid_data)
            del newest[:-1]
            return newest[0]

        return read
