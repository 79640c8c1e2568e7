// Steps a SOFA scene for another program, because conda-forge's SOFA has no Python.
// Usage: step_scene SCENE INPUT OUTPUT, where INPUT and OUTPUT are the paths of two fields.
// Each line of standard input sets INPUT and makes one step. OUTPUT then follows on one line.
#include <sofa/core/PathResolver.h>
#include <sofa/simulation/Node.h>
#include <sofa/simulation/Simulation.h>
#include <sofa/simulation/common/init.h>
#include <sofa/simulation/graph/init.h>

#include <iostream>
#include <string>

int main(int count, char** arguments) {
    if (count != 4) {
        std::cerr << "usage: step_scene SCENE INPUT OUTPUT\n";
        return 2;
    }
    // SOFA logs to std::cout, which would mix with the answers.
    std::ostream answers(std::cout.rdbuf(std::cerr.rdbuf()));
    sofa::simulation::common::init();
    sofa::simulation::graph::init();
    const auto root = sofa::simulation::node::load(arguments[1]);
    if (!root) return 2;
    sofa::simulation::node::initRoot(root.get());
    auto* input = sofa::core::PathResolver::FindBaseDataFromPath(root.get(), arguments[2]);
    auto* output = sofa::core::PathResolver::FindBaseDataFromPath(root.get(), arguments[3]);
    if (!input || !output) {
        std::cerr << "the scene has no field " << arguments[input ? 3 : 2] << '\n';
        return 2;
    }
    for (std::string line; std::getline(std::cin, line) && input->read(line);) {
        sofa::simulation::node::animate(root.get(), root->getDt());
        answers << output->getValueString() << std::endl;
    }
    sofa::simulation::node::unload(root);
    sofa::simulation::graph::cleanup();
    sofa::simulation::common::cleanup();
}
