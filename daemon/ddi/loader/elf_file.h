#pragma once

#include "libdevmap/os/descriptor.h"

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace devmap::ddi {

/// A shared object's file, read without loading it. Mistakes are thrown, as a clause about "it".
class ElfFile {
public:
    explicit ElfFile(const std::string& path);

    /// The symbols that it cannot be loaded without.
    const std::set<std::string>& imports() const { return imports_; }
    const std::vector<std::string>& libraries() const { return libraries_; }

    /// A word that the dynamic linker sets to an import's address, plus `addend`.
    struct Reference {
        std::string name;
        std::uint64_t offset;
        std::int64_t addend;
    };
    const std::vector<Reference>& references() const { return references_; }

    /// The initial value of a variable that it exports, as an array. Empty if there is none.
    template <typename T>
    std::vector<T> variable(const std::string& name) const {
        const auto found = variables_.find(name);
        return found != variables_.end() ? read<T>(found->second) : std::vector<T>();
    }

private:
    struct Bytes {
        std::uint64_t offset;
        std::uint64_t size;
    };

    template <typename T>
    std::vector<T> read(Bytes bytes) const {
        check(bytes);
        std::vector<T> items(bytes.size / sizeof(T));
        read_into(items.data(), {bytes.offset, items.size() * sizeof(T)});
        return items;
    }
    void check(Bytes bytes) const;
    void read_into(void* buffer, Bytes bytes) const;

    os::Descriptor file_;
    std::uint64_t size_ = 0;
    std::set<std::string> imports_;
    std::vector<std::string> libraries_;
    std::vector<Reference> references_;
    std::map<std::string, Bytes> variables_;
};

} // namespace devmap::ddi
