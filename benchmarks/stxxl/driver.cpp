// STXXL's side of compare.py: `driver sort COUNT` or `driver priority-queue COUNT`.
//
// It puts in the records of outcore's workloads of those names, takes them out in order within
// 128 MiB, and prints "result CHECKSUM SECONDS".
#include <chrono>
#include <cstdint>
#include <iostream>
#include <limits>
#include <string>
#include <stxxl/priority_queue>
#include <stxxl/sorter>

constexpr size_t MEMORY = 128 << 20;
constexpr uint64_t MAX_KEY = std::numeric_limits<uint64_t>::max();
// Knuth's linear congruential generator of MMIX.
constexpr uint64_t MULTIPLIER = 6364136223846793005u;
constexpr uint64_t INCREMENT = 1442695040888963407u;
// The most records that the queue is configured for, in units of 1,024.
constexpr size_t QUEUE_CAPACITY = 100000;

struct Record {
    uint64_t key;
    uint64_t value;
};

std::ostream& operator<<(std::ostream& out, const Record& record) { return out << record.key; }

struct Rising {
    bool operator()(const Record& a, const Record& b) const { return a.key < b.key; }
    Record min_value() const { return {0, 0}; }
    Record max_value() const { return {MAX_KEY, 0}; }
};

// STXXL's queue yields its greatest record first.
struct Falling {
    bool operator()(const Record& a, const Record& b) const { return a.key > b.key; }
    Record min_value() const { return {MAX_KEY, 0}; }
};

template <class Container>
void fill(Container& container, uint64_t count) {
    uint64_t state = 1;
    for (uint64_t value = 0; value < count; value++) {
        state = state * MULTIPLIER + INCREMENT;
        // STXXL keeps the least and the greatest key for itself.
        container.push({(state >> 1) | 1, value});
    }
}

// Both return the sum of each value times its position in the output.
uint64_t run_sorter(uint64_t count) {
    stxxl::sorter<Record, Rising> sorter(Rising(), MEMORY);
    fill(sorter, count);
    sorter.sort();
    uint64_t checksum = 0;
    for (uint64_t position = 0; !sorter.empty(); ++sorter, ++position) {
        checksum += sorter->value * position;
    }
    return checksum;
}

// Half of the memory is the queue's own, and a quarter each reads ahead and writes behind.
uint64_t run_queue(uint64_t count) {
    using Queue =
        stxxl::PRIORITY_QUEUE_GENERATOR<Record, Falling, MEMORY / 2, QUEUE_CAPACITY>::result;
    const size_t blocks = MEMORY / 4 / Queue::block_type::raw_size;
    stxxl::read_write_pool<Queue::block_type> pool(blocks, blocks);
    Queue queue(pool);
    fill(queue, count);
    uint64_t checksum = 0;
    for (uint64_t position = 0; !queue.empty(); queue.pop(), ++position) {
        checksum += queue.top().value * position;
    }
    return checksum;
}

int main(int argc, char** argv) {
    const std::string workload = argc == 3 ? argv[1] : "";
    if (workload != "sort" && workload != "priority-queue") {
        std::cerr << "usage: driver sort|priority-queue COUNT\n";
        return 2;
    }
    const uint64_t count = std::stoull(argv[2]);
    // Opening the scratch file is not timed, on either side.
    stxxl::block_manager::get_instance();
    const auto start = std::chrono::steady_clock::now();
    const uint64_t checksum = workload == "sort" ? run_sorter(count) : run_queue(count);
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::cout << "result " << checksum << ' ' << seconds.count() << std::endl;
}
